import type { Packet } from "../../analysis/track/packet.js";
import { inHex, Reader } from "../../base/bytes/reader.js";
import { Writer } from "../../base/bytes/writer.js";
import { isLong } from "../../wire/quic/coalesced.js";
import { readFrames } from "../../wire/quic/frames.js";
import {
  KEY_PHASE,
  type LongHeader,
  readLongHeader,
  readShortHeader,
  reservedBits,
  TAG_LENGTH,
} from "../../wire/quic/header.js";
import { type OpenedPacket, packetNumberLength } from "../../wire/quic/protection.js";
import { hasGoogleFrames } from "../../wire/quic/versions.js";
import { addMessage } from "./message-tree.js";
import { noteOf, typeNameOf } from "./summary.js";
import type { TreeBuilder } from "./tree-builder.js";

/** Adds one part of a datagram. `payload` is on the UDP payload, in the buffer that the trace is reading. */
export function addPacket(builder: TreeBuilder, packet: Packet, payload: Reader): void {
  const { trace } = builder;
  const { part, opened } = packet;
  const { data, position, end } = payload;
  const reader = new Reader(data, trace, position + part.start, Math.min(end, position + part.end));
  if (part.type === "padding") {
    reader.rest("Padding outside any packet");
    return;
  }

  const group = trace.begin(`QUIC ${typeNameOf(packet)}`, reader.position);
  reader.tolerate(() => readAsSent(reader, packet));
  if (opened) addDecrypted(builder, packet, opened);
  const facts = [packet.sender && `from the ${packet.sender}`, opened && `packet number ${opened.packetNumber}`];
  trace.end(noteOf(packet) ?? facts.filter(Boolean).join(", "));
  for (const finding of packet.findings ?? []) builder.flag(group, finding);

  for (const message of packet.messages ?? []) addMessage(builder, message, isLong(part) ? part.scid.body : undefined);
}

function readAsSent(reader: Reader, { part, opened, cidLength, isCut }: Packet): void {
  if (part.type === "short") readShortHeader(reader, cidLength);
  else readLongHeader(reader, isLong(part) ? part.family : undefined);
  if (part.type === "malformed") throw reader.error(part.fault ?? "malformed");

  if (opened) {
    reader.skip(packetNumberLength(opened.firstByte), "Protected packet number");
    reader.skip(opened.payload.length, "Protected payload");
    const tagName = isCut ? "Start of the authentication tag" : "Authentication tag";
    reader.skip(Math.min(TAG_LENGTH, reader.remaining), tagName);
  } else if (part.type === "retry") reader.rest("Retry integrity tag");
  else reader.rest(part.type === "unknown_version" ? "Version-specific data" : "Protected data");
}

/** The packet without either protection, at the same offsets as in the packet that was sent. */
function addDecrypted(builder: TreeBuilder, packet: Packet, { firstByte, packetNumber, payload }: OpenedPacket): void {
  const header: LongHeader | undefined = isLong(packet.part) ? packet.part : undefined;
  const numberAt = header ? header.protectedAt - header.start : 1 + packet.cidLength;
  const numberLength = packetNumberLength(firstByte);
  const plain = new Writer()
    .u8(firstByte)
    .bytes(packet.bytes.subarray(1, numberAt))
    .uint(packetNumber, numberLength)
    .bytes(payload);

  const title = packet.isCut ? "Decrypted, but not authenticated" : "Decrypted";
  builder.inSource(title, "Decrypted packet", plain.finish(), (reader) => {
    const { trace } = builder;
    reader.u8("First byte", inHex);
    trace.bits(firstByte, reservedBits(firstByte), "Reserved");
    if (!header) trace.bits(firstByte, KEY_PHASE, "Key phase");
    trace.bits(firstByte, 0x03, "Packet number length", numberLength === 1 ? "1 byte" : `${numberLength} bytes`);
    reader.skip(numberAt - 1, "Header, as sent");
    reader.skip(numberLength, "Packet number");
    trace.explain(String(packetNumber));
    readFrames(reader, { cut: packet.isCut, googleCrypto: header?.family && hasGoogleFrames(header.family) });
  });
}
