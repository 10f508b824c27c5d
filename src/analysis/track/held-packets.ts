import { copyOf } from "../../base/bytes/bytes.js";
import { Lru } from "../../base/bytes/lru.js";
import { splitDatagram } from "../../wire/quic/coalesced.js";
import type { LongHeader } from "../../wire/quic/header.js";
import type { Packet } from "./packet.js";

const MAX_HELD_FLOWS = 256;
const MAX_HELD_PER_FLOW = 16;

/** Packets that overtook the Initial which explains them: 0-RTT, a server's reply, or a hello's second half. */
export class HeldPackets {
  private readonly flows = new Lru<string, { flowKey: string; packets: Packet[] }>();
  private readonly onGiveUp: (packet: Packet) => void;

  constructor(onGiveUp: (packet: Packet) => void) {
    this.onGiveUp = onGiveUp;
  }

  hold(packet: Packet, { family, start }: LongHeader, flowKey: string): void {
    const { datagram } = packet;
    const flow = this.flows.get(flowKey) ?? { flowKey, packets: [] };
    if (flow.packets.length === MAX_HELD_PER_FLOW) return;
    // The payload is borrowed, and the header is made of views of it.
    datagram.payload = copyOf(datagram.payload);
    packet.part =
      splitDatagram(datagram.payload, datagram.length, family).find((part) => part.start === start) ?? packet.part;
    packet.isHeld = true;
    flow.packets.push(packet);
    this.flows.set(flowKey, flow);
    if (this.flows.size > MAX_HELD_FLOWS) this.giveUpOldest();
  }

  release(flowKey: string): Packet[] | undefined {
    if (this.flows.size === 0) return undefined;
    const packets = this.flows.get(flowKey)?.packets;
    this.flows.delete(flowKey);
    for (const packet of packets ?? []) packet.isHeld = false;
    return packets;
  }

  giveUpAll(): void {
    while (this.flows.size > 0) this.giveUpOldest();
  }

  private giveUpOldest(): void {
    for (const packet of this.release(this.flows.oldest?.flowKey ?? "") ?? []) this.onGiveUp(packet);
  }
}
