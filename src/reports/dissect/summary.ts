import type { CounterCode } from "../../analysis/scan/counters.js";
import type { Packet } from "../../analysis/track/packet.js";
import { toHex } from "../../base/bytes/bytes.js";
import { startLineOf } from "../../wire/http3/message.js";
import type { Element } from "../../wire/http3/stream.js";
import { isLong } from "../../wire/quic/coalesced.js";
import { cryptoFramesIn } from "../../wire/quic/frames.js";
import { PACKET_TYPE_NAMES } from "../../wire/quic/header.js";
import { nameOfMessage } from "./message-tree.js";
import type { PacketSummary } from "./model.js";

/** Why one frame or packet was passed over, by the counter that it went to. */
export const NOTES: Partial<Record<CounterCode, string>> = {
  unsupported_link: "the link type is not read",
  encrypted_link: "the link is encrypted",
  not_ip: "not IP",
  not_udp: "not UDP",
  icmp: "ICMP",
  fragment: "an IP fragment",
  bad_header: "a malformed header",
  cut_header: "cut before the UDP payload",
  tunnel_too_deep: "too many headers",
  not_quic: "not QUIC",
  google_quic: "Google QUIC",
  early_draft: "a draft of QUIC that is not read",
  short_header: "needs a key log",
  no_keys: "needs a key log",
  wrong_keys: "the key log does not open it",
  unknown_version: "no known salt opens it",
  cut_packet: "cut by the snap length",
  undecryptable: "not decrypted: see --keys",
  unmatched_packet: "of no known connection",
  ignored_retry: "ignored: late, repeated or forged",
};

export function noteOf({ part, outcome, outcomeDetail }: Packet): string | null {
  if (outcomeDetail && (outcome === "no_keys" || outcome === "short_header")) {
    return outcomeDetail === "cut" ? "cut by the snap length" : `the key log lacks ${outcomeDetail}`;
  }
  return (isLong(part) ? undefined : part.fault) ?? (outcome && NOTES[outcome]) ?? null;
}

export function typeNameOf({ part }: Packet): string {
  return part.type === "malformed" || part.type === "padding" ? "Malformed" : PACKET_TYPE_NAMES[part.type];
}

export function summarizePacket(packet: Packet, http3: readonly Element[] = []): PacketSummary {
  const { part, opened, frames = [] } = packet;
  const crypto = cryptoFramesIn(frames);
  const carriesHello = part.type === "initial" && packet.sender === "client" && crypto.length > 0;
  return {
    type: typeNameOf(packet),
    sender: packet.sender ?? null,
    dcid: isLong(part) ? part.dcid.hex : opened ? toHex(packet.bytes.subarray(1, 1 + packet.cidLength)) : null,
    packet_number: opened?.packetNumber ?? null,
    frames: frames.map(({ type }) => type),
    crypto: crypto.map(({ offset, data }) => ({ offset, length: data.length })),
    messages: (packet.messages ?? []).map(nameOfMessage),
    sni: (carriesHello ? packet.handshake?.summarize()?.sni : null) ?? null,
    note: noteOf(packet),
    http3: http3.flatMap(({ streamId, lines }) => (lines ? [{ stream: streamId, line: startLineOf(lines) }] : [])),
    inner_sni: (carriesHello ? packet.handshake?.decrypted?.inner_sni : null) ?? null,
  };
}
