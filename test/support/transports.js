// Builds TLS over TCP and Google QUIC, and runs captures through their finders.
import assert from "node:assert";
import { Writer } from "#src/base/bytes/writer.js";
import { Q050 } from "#src/wire/gquic/packet.js";
import { plainUdpPayloadOffset, TCP_FRAME } from "#src/wire/net/plain-frames.js";
import { Unwrapper } from "#src/wire/net/unwrap.js";
import { AES_128_GCM, expandLabel, initialSecret, packetKeys } from "#src/wire/quic/keys.js";
import { sealPacket } from "#src/wire/quic/protection.js";
import { TcpHellos } from "#src/wire/tcp/tcp-hellos.js";
import { hex } from "./files.js";
import { join, MACS, u16 } from "./layers.js";
import { CLIENT, framesOf, pcap, SERVER } from "./packets.js";

export const record = (contents, type = 22) => join(Buffer.of(type, 3, 1), u16(contents.length), contents);

/** An Ethernet frame with a TCP segment. */
export function segment(from, to, sequence, payload, flags = 0x18) {
  const tcp = new Writer().u16(from.port).u16(to.port).u32(sequence).u32(0).u8(0x50).u8(flags).u16(65535).u32(0);
  const ip =
    from.address.length === 4
      ? `0800 4500 ${u16(40 + payload.length)} 0000 4000 4006 0000`
      : `86dd 60000000 ${u16(20 + payload.length)} 0640`;
  return join(MACS, ip, from.address, to.address, tcp.finish(), payload);
}

/** The frames of a stream's bytes, cut into segments of `size`. */
export function segments(bytes, { size = 1400, sequence = 1000, from = CLIENT, to = SERVER } = {}) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    segment(from, to, sequence + index * size, bytes.subarray(index * size, (index + 1) * size)),
  );
}

/** The final state of each TLS connection in a list of frames, or in a capture's bytes or path. */
export async function tcpHellosIn(capture) {
  const { frames } = await framesOf(Array.isArray(capture) ? pcap(capture) : capture);
  const found = followTcp(frames, false);
  assert.deepStrictEqual(followTcp(frames, true), found, "the fast path changes the result");
  return found;
}

function followTcp(frames, withFastPath) {
  const found = [];
  const hellos = new TcpHellos(
    (connection) => connection.isFinal && found.push({ ...connection, fromClient: null, fromServer: null }),
  );
  const unwrapper = new Unwrapper();
  for (const frame of frames) {
    if (withFastPath && plainUdpPayloadOffset(frame) === TCP_FRAME && hellos.ignoresPlainFrame(frame)) continue;
    const tcp = unwrapper.unwrap(frame) === "not_udp" && unwrapper.tcpSegment();
    if (tcp) hellos.receive(tcp, frame, unwrapper.fragments);
  }
  hellos.finish();
  return found.sort((a, b) => a.frame - b.frame);
}

const littleEndian = (value, width) => Buffer.from(new Writer().uint(value, width).finish()).reverse();

export function chlo(values) {
  const entries = Object.entries(values).map(([tag, value]) => [tag.padEnd(4, "\0"), Buffer.from(value)]);
  let end = 0;
  const index = entries.flatMap(([tag, value]) => {
    end += value.length;
    return [Buffer.from(tag), littleEndian(end, 4)];
  });
  return join(Buffer.from("CHLO"), littleEndian(entries.length, 4), ...index, ...entries.map(([, value]) => value));
}

/** FNV-1a-128 by its definition, cut to 96 bits. */
export function plainNullHash(bytes) {
  let hash = 0x6c62272e07bb014262b821756295c58dn;
  for (const byte of bytes) hash = BigInt.asUintN(128, (hash ^ BigInt(byte)) * (2n ** 88n + 315n));
  return hex(BigInt.asUintN(96, hash).toString(16).padStart(24, "0")).reverse();
}

/** A client's datagram with bytes of the handshake, in version Q0`number`. */
export function googlePacket(number, data, { offset = 0, before = "", cid = "0102030405060708" } = {}) {
  const version = Buffer.from(`Q0${number}`);
  const uint16 = (value) => (number < 39 ? littleEndian(value, 2) : u16(value));
  const frames =
    number < 48
      ? join(number < 34 ? "00" : "", before, "a4 01", uint16(offset), uint16(data.length), data, "000000")
      : join(before, "08", u16(0x4000 + offset), u16(0x4000 + data.length), data, "000000");
  if (number === 50) {
    const keys = packetKeys(Q050, AES_128_GCM, expandLabel("sha256", initialSecret(Q050, hex(cid)), "client in", 32));
    const bytes = join("c0", version, "08", cid, "00 00", u16(0x4000 + 1 + frames.length + 16), "01");
    return sealPacket(keys, { bytes, packetNumber: 1 }, frames);
  }
  let header = join("0d", cid, version, "01");
  if (number >= 44) header = join(number < 46 ? "ff" : "c3", version, "50", cid, "00000001");
  if (number === 49) header = join("c0", version, "08", cid, "00 00", u16(0x4000 + 13 + frames.length), "01");
  return join(header, plainNullHash(join(header, frames, Buffer.from(number < 37 ? "" : "Client"))), frames);
}
