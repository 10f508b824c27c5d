import { NO_BYTES, uint32At } from "../../base/bytes/bytes.js";
import { inHex, type Reader } from "../../base/bytes/reader.js";
import type { ShortBytes } from "../../base/bytes/short-bytes.js";
import type { Trace } from "../../base/bytes/trace.js";
import { Writer } from "../../base/bytes/writer.js";
import { type Family, familyOf, type LongPacketType, retryHasTag, versionName } from "./versions.js";

export const LONG_FORM = 0x80;
export const FIXED_BIT = 0x40;
export const KEY_PHASE = 0x04;
export const TAG_LENGTH = 16;
export const MAX_CID_LENGTH = 20;
/** In a long header. The byte before it is its length. */
export const DCID_AT = 6;

export const SIDES = ["client", "server"] as const;
export type Side = (typeof SIDES)[number];

export const PACKET_TYPE_NAMES = {
  initial: "Initial",
  "0rtt": "0-RTT",
  handshake: "Handshake",
  retry: "Retry",
  version_negotiation: "Version Negotiation",
  unknown_version: "Unknown version",
  short: "1-RTT",
  scone: "SCONE",
} as const;

/** The part of a long header that is sent in the clear. Offsets count from the start of the datagram. */
export interface LongHeader {
  type: LongPacketType | "version_negotiation" | "unknown_version";
  version: number;
  family: Family | undefined;
  dcid: ShortBytes;
  scid: ShortBytes;
  token: Uint8Array;
  start: number;
  /** Where the protected part starts: the packet number, or a Retry's tag. */
  protectedAt: number;
  /** According to the Length field, so perhaps beyond what was captured. */
  end: number;
}

/**
 * RFC 8999 5.1 and RFC 9000 17.2, up to the packet number. `assumed` is the family to read a version by that the
 * table does not know.
 */
export function readLongHeader(reader: Reader, assumed?: Family): LongHeader {
  const start = reader.position;
  const first = reader.u8("First byte", inHex);
  const version = reader.remaining >= 4 ? uint32At(reader.data, reader.position) : 0;
  const family = version === 0 ? undefined : (familyOf(version) ?? assumed);
  const type = family?.types[(first >> 4) & 3] ?? (version === 0 ? "version_negotiation" : "unknown_version");
  if (reader.trace) traceClearBits(reader.trace, first, type);
  reader.u32("Version", versionName);
  const dcid = readId(reader, "Destination connection ID");
  const scid = readId(reader, "Source connection ID");

  let token = NO_BYTES;
  let end = reader.end;
  if (type === "version_negotiation") {
    while (!reader.done) reader.u32("Supported version", versionName);
  } else if (type === "retry") {
    if (!retryHasTag(version)) reader.opaque(1, "Original destination connection ID");
    token = reader.bytes(reader.remaining - (retryHasTag(version) ? TAG_LENGTH : 0), "Retry token");
  } else if (type !== "unknown_version") {
    if (type === "initial") token = reader.opaque("varint", "Token");
    const length = reader.varint("Length");
    end = reader.position + length;
  }
  return { type, version, family, dcid, scid, token, start, protectedAt: reader.position, end };
}

const readId = (reader: Reader, name: string): ShortBytes => reader.shortBytes(reader.length(1, name), name);

function traceClearBits(trace: Trace, first: number, type: LongHeader["type"]): void {
  trace.bits(first, LONG_FORM, "Header form", "long");
  if (type === "version_negotiation" || type === "unknown_version") return;
  trace.bits(first, FIXED_BIT, "Fixed bit");
  trace.bits(first, 0x30, "Packet type", PACKET_TYPE_NAMES[type]);
  trace.bits(first, 0x0f, type === "retry" ? "Unused" : "Protected bits");
}

/** RFC 9000 17.3.1, up to the packet number. Only the connection knows how long its ids are. */
export function readShortHeader(reader: Reader, cidLength: number): void {
  const first = reader.u8("First byte", inHex);
  reader.trace?.bits(first, LONG_FORM, "Header form", "short");
  reader.trace?.bits(first, FIXED_BIT, "Fixed bit");
  reader.trace?.bits(first, 0x20, "Spin bit");
  reader.trace?.bits(first, 0x1f, "Protected bits");
  reader.skip(cidLength, "Destination connection ID");
}

/** The bits of an unprotected first byte that must be 0. */
export function reservedBits(first: number): number {
  return first & LONG_FORM ? 0x0c : 0x18;
}

export interface InitialFields {
  version: number;
  dcid: Uint8Array;
  scid: Uint8Array;
  token: Uint8Array;
  packetNumber: number;
  packetNumberLength: number;
}

/** RFC 9000 17.2.2: the unprotected header, through the packet number. */
export function writeInitialHeader(fields: InitialFields, family: Family, payloadLength: number): Uint8Array {
  const { packetNumberLength } = fields;
  const length = packetNumberLength + payloadLength + TAG_LENGTH;
  return new Writer()
    .u8(LONG_FORM | FIXED_BIT | (family.types.indexOf("initial") << 4) | (packetNumberLength - 1))
    .u32(fields.version)
    .opaque(1, fields.dcid)
    .opaque(1, fields.scid)
    .opaque("varint", fields.token)
    .varint(length, length < 0x4000 ? 2 : 4) // as stacks do, so that padding cannot change the header's size
    .uint(fields.packetNumber, packetNumberLength)
    .finish();
}
