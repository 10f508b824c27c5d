import { Lru } from "../../base/bytes/lru.js";
import { isLong, splitDatagram } from "../../wire/quic/coalesced.js";
import { pathKeyOf } from "./connections.js";
import type { Packet } from "./packet.js";

const MAX_HELD_BYTES = 4 * 1024 * 1024;
const MAX_HELD_PER_PATH = 32;
/** What a held packet takes beside its bytes. */
const OBJECT_BYTES = 1000;

const NOTHING: readonly Packet[] = [];

/** Packets that overtook the Initial which explains them: 0-RTT, the server's answer, or a hello's second half. */
export class HeldPackets {
  private readonly paths = new Lru<number, { path: number; packets: Packet[]; bytes: number }>();
  private bytes = 0;

  hold(packet: Packet): void {
    const { datagram, part } = packet;
    const path = pathKeyOf(datagram);
    const held = this.paths.get(path) ?? { path, packets: [], bytes: 0 };
    // A short header shows no connection by itself, so it only waits behind a long one.
    if (held.packets.length === MAX_HELD_PER_PATH || (held.packets.length === 0 && !isLong(part))) return;
    datagram.keep();
    // The header is made of views of the borrowed payload.
    if (isLong(part)) {
      packet.part =
        splitDatagram(datagram.payload, datagram.length, part.family).find(({ start }) => start === part.start) ?? part;
    }
    packet.isHeld = true;
    held.packets.push(packet);
    held.bytes += datagram.payload.length + OBJECT_BYTES;
    this.bytes += datagram.payload.length + OBJECT_BYTES;
    this.paths.set(path, held);
    while (this.bytes > MAX_HELD_BYTES && this.paths.oldest) this.release(this.paths.oldest.path);
  }

  release(path: number): readonly Packet[] {
    const held = this.paths.size > 0 ? this.paths.get(path) : undefined;
    if (!held) return NOTHING;
    this.paths.delete(path);
    this.bytes -= held.bytes;
    for (const packet of held.packets) packet.isHeld = false;
    return held.packets;
  }
}
