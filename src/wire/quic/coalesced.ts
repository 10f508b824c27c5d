import { endOfZeros, uint32At } from "../../base/bytes/bytes.js";
import { expectDecodeError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { DCID_AT, LONG_FORM, type LongHeader, readLongHeader } from "./header.js";
import { type Family, familyOf, isSconeVersion } from "./versions.js";

/** The shortest short-header packet: a first byte, and what the header protection's sample needs. */
export const MIN_SHORT_PACKET = 21;

/** QUIC needs a path to carry so many bytes (RFC 9000 14), so no sender cuts its segments smaller. */
const MIN_SEGMENT = 1200;

/** A stretch of a datagram that is no long-header packet. */
export interface Stretch {
  type: "short" | "scone" | "padding" | "malformed";
  start: number;
  end: number;
  /** What is malformed about it. */
  fault?: string;
}

export type Part = LongHeader | Stretch;

export function isLong(part: Part): part is LongHeader {
  return "version" in part;
}

/**
 * Splits a UDP payload into its packets (RFC 9000 12.2). With segmentation offload, the payload is really several
 * datagrams, so padding or a short-header packet does not have to be the end. `length` is the length on the wire.
 */
export function splitDatagram(payload: Uint8Array, length = payload.length, assumed?: Family): Part[] {
  if (payload.length === 0) return [];
  let part = readPart(payload, 0, length, undefined, assumed);
  let first: LongHeader | undefined;
  const parts = [part];
  while (part.end < payload.length) {
    if (!first && isLong(part)) first = part;
    part = readPart(payload, part.end, length, first, assumed);
    parts.push(part);
  }
  return parts;
}

function readPart(payload: Uint8Array, start: number, length: number, first?: LongHeader, assumed?: Family): Part {
  const isLongForm = payload[start] & LONG_FORM && (!first || continuesConnection(payload, start, first));
  return isLongForm ? readLong(payload, start, length, assumed) : readStretch(payload, start, first);
}

function continuesConnection(payload: Uint8Array, at: number, first: LongHeader): boolean {
  const version = uint32At(payload, at + 1);
  return version === first.version || familyOf(version) !== undefined;
}

function readLong(payload: Uint8Array, start: number, length: number, assumed?: Family): Part {
  const isScone = isSconeVersion(uint32At(payload, start + 1));
  let fault: string;
  try {
    const header = readLongHeader(new Reader(payload, undefined, start), isScone ? undefined : assumed);
    // It has no length, and ends with its ids.
    if (isScone) return { type: "scone", start, end: header.protectedAt };
    if (header.end <= length) return header;
    fault = `the Length field reaches ${header.end - length} bytes past the end of the datagram`;
  } catch (error) {
    fault = expectDecodeError(error).message;
  }
  return { type: "malformed", start, end: payload.length, fault };
}

function readStretch(payload: Uint8Array, start: number, first: LongHeader | undefined): Stretch {
  const zerosEnd = endOfZeros(payload, start, payload.length);
  const mayHaveSegments = zerosEnd < payload.length && payload.length > MIN_SEGMENT;
  const end = first && mayHaveSegments ? nextLongHeader(payload, zerosEnd, first) : payload.length;
  // With the fixed bit greased, a short header can start with a zero byte or two, but hardly with eight.
  if (zerosEnd === end || zerosEnd - start >= 8) return { type: "padding", start, end: zerosEnd };
  const isShort = !(payload[start] & LONG_FORM) && end - start >= MIN_SHORT_PACKET;
  return { type: isShort || !first ? "short" : "padding", start, end };
}

/** Finds the next segment that starts with the same version and DCID length as the first. */
function nextLongHeader(payload: Uint8Array, from: number, first: LongHeader): number {
  const version = uint32At(payload, first.start + 1);
  const { length } = first.dcid;
  for (let at = from, end = payload.length - DCID_AT; at <= end; ) {
    const byte = payload[at + DCID_AT - 1];
    if (byte === length && payload[at] & LONG_FORM && uint32At(payload, at + 1) === version) return at;
    // If the version lacks this byte, none of the next four places can fit.
    const others = version ^ Math.imul(byte, 0x01010101);
    at += others & 0xff && others & 0xff00 && others & 0xff0000 && others & 0xff000000 ? 5 : 1;
  }
  return payload.length;
}
