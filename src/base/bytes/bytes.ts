import { Buffer, isUtf8 } from "node:buffer";

export const NO_BYTES: Uint8Array = Buffer.alloc(0);

/** A Buffer over the same memory. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return bytes instanceof Buffer ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export const dataViewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** The class of all Buffers. Unlike `Buffer.from`, it takes no time to find out what its arguments are. */
const BufferView: new (memory: ArrayBufferLike, offset: number, length: number) => Buffer = Reflect.get(
  Buffer,
  Symbol.species,
);

const newPlace = (bytes: Uint8Array) => ({ bytes, memory: bytes.buffer, offset: bytes.byteOffset });

/** Most of the time of `subarray` goes to asking an array for its memory, so that of the last few is remembered. */
const places = [newPlace(NO_BYTES), newPlace(NO_BYTES), newPlace(NO_BYTES)];

function placeOf(bytes: Uint8Array): (typeof places)[number] {
  const latest = places[0];
  if (latest.bytes === bytes) return latest;
  const second = places[1];
  if (second.bytes === bytes) return second;
  const place = places[2].bytes === bytes ? places[2] : newPlace(bytes);
  places[2] = second;
  places[1] = latest;
  places[0] = place;
  return place;
}

/** As `subarray`, in a quarter of the time. */
export function viewOf(bytes: Uint8Array, start: number, end: number): Uint8Array {
  const length = Math.min(end, bytes.length) - start;
  if (length <= 0) return bytes.subarray(start, start);
  const { memory, offset } = placeOf(bytes);
  return new BufferView(memory, offset + start, length);
}

/** Up to here, a loop beats a native call. Connection ids and randoms are no longer. */
export const SHORT = 32;
const BYTES_IN_HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));
export const HEX_DIGITS = Buffer.from("0123456789abcdef");

export function toHex(bytes: Uint8Array, start = 0, end = bytes.length): string {
  if (end - start > SHORT) return asBuffer(bytes).toString("hex", start, end);
  const digits = new Array<number>(2 * (end - start));
  for (let at = start, to = 0; at < end; at++) {
    digits[to++] = HEX_DIGITS[bytes[at] >> 4];
    digits[to++] = HEX_DIGITS[bytes[at] & 15];
  }
  return String.fromCharCode(...digits);
}

/** The value of a hex digit in either case: a letter's code has bit 6 set, and counts from 1. */
function digitAt(hex: string, at: number): number {
  const code = hex.charCodeAt(at);
  return (code & 15) + 9 * (code >> 6);
}

/** For hex that the program wrote itself. What people type goes through `parseHexText`. */
export function fromHex(hex: string): Uint8Array {
  if (hex === "") return NO_BYTES;
  if (hex.length > 2 * SHORT) return Buffer.from(hex, "hex");
  const bytes = Buffer.allocUnsafe(hex.length >> 1);
  for (let at = 0; at < bytes.length; at++) bytes[at] = (digitAt(hex, 2 * at) << 4) | digitAt(hex, 2 * at + 1);
  return bytes;
}

/** A copy of a typed array with room for more. */
export function grown<T extends Int32Array | Float64Array | Uint8Array>(array: T, length: number): T {
  const larger = new (array.constructor as new (length: number) => T)(length);
  larger.set(array);
  return larger;
}

/** Lower-case digits without a prefix. */
export function hexDigits(value: number | bigint, digits: number): string {
  if (digits === 4 && typeof value === "number" && (value & 0xffff) === value) {
    return BYTES_IN_HEX[value >> 8] + BYTES_IN_HEX[value & 0xff];
  }
  return value.toString(16).padStart(digits, "0");
}

export function hexNumber(value: number | bigint, digits = 2): string {
  return `0x${hexDigits(value, digits)}`;
}

/** Each of a text's UTF-8 bytes as `\xNN`. */
export function escapeBytes(text: string): string {
  return [...Buffer.from(text)].map((byte) => `\\x${hexDigits(byte, 2)}`).join("");
}

/** Captured bytes as text: UTF-8 where they are valid UTF-8, otherwise one character per byte (ISO 8859-1). */
export function toText(bytes: Uint8Array): string {
  return textAt(bytes, 0, bytes.length);
}

export function textAt(bytes: Uint8Array, start: number, end: number): string {
  let bits = end - start > 8 * SHORT ? 0x80 : 0;
  for (let at = start; at < end && bits < 0x80; at++) bits |= bytes[at];
  return asBuffer(bytes).toString(bits >= 0x80 && isUtf8(bytes.subarray(start, end)) ? "utf8" : "latin1", start, end);
}

export function concat(...parts: Uint8Array[]): Uint8Array {
  return Buffer.concat(parts);
}

/** Bytes that outlive the block they were read from. */
export function copyOf(bytes: Uint8Array, start = 0, end = bytes.length): Uint8Array {
  if (end - start > SHORT) return Buffer.from(end - start === bytes.length ? bytes : bytes.subarray(start, end));
  if (start === end) return NO_BYTES;
  const copy = Buffer.allocUnsafe(end - start); // one object on the heap, where a Uint8Array of its own is three
  for (let at = start; at < end; at++) copy[at - start] = bytes[at];
  return copy;
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  // Most comparisons are of connection ids, which are too short to be worth a native call.
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false;
  return true;
}

const ZEROS = Buffer.alloc(1500);

/** Where the run of zeros that starts at `start` ends. Padding fills most of some packets, so this takes long steps. */
export function endOfZeros(bytes: Uint8Array, start: number, end: number): number {
  const length = end - start;
  const isLong = length > 8 * SHORT && length <= ZEROS.length;
  const mayFillTheRest =
    isLong && (bytes[start] | bytes[start + 2 * SHORT] | bytes[start + (length >> 1)] | bytes[end - 1]) === 0;
  if (mayFillTheRest && ZEROS.compare(bytes, start, end, 0, length) === 0) return end;
  let at = start;
  while (at + 4 <= end && (bytes[at] | bytes[at + 1] | bytes[at + 2] | bytes[at + 3]) === 0) at += 4;
  while (at < end && bytes[at] === 0) at++;
  return at;
}

export function uint16At(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

/** For hashes. Unlike an unsigned number of 32 bits, a signed one is never put on the heap. */
export function int32At(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}

export function uint32At(bytes: Uint8Array, at: number, littleEndian = false): number {
  return littleEndian
    ? (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0
    : int32At(bytes, at) >>> 0;
}
