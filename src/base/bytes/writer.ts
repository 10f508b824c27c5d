import { dataViewOf, HEX_DIGITS, NO_BYTES, SHORT } from "./bytes.js";
import type { LengthPrefix } from "./reader.js";
import type { ShortBytes } from "./short-bytes.js";
import { minimalVarintWidth } from "./varint.js";

const NO_VIEW = dataViewOf(NO_BYTES);

/** The Reader's counterpart: appends big-endian fields to a growing buffer. */
export class Writer {
  private buffer = Buffer.allocUnsafe(64);
  private view: DataView = NO_VIEW;
  /** It is 0 while `view` is not of the buffer. */
  private viewLength = 0;
  length = 0;

  u8(value: number): this {
    this.reserve(1);
    this.buffer[this.length++] = value;
    return this;
  }

  u16(value: number): this {
    this.reserve(2);
    this.buffer[this.length++] = value >> 8;
    this.buffer[this.length++] = value;
    return this;
  }

  u32(value: number): this {
    this.viewWith(4).setInt32(this.length, value);
    this.length += 4;
    return this;
  }

  /** The low `width` bytes of a number up to 2^53-1. */
  uint(value: number, width: number): this {
    for (let byte = width - 1; byte >= 0; byte--) {
      this.u8(byte < 4 ? value >>> (8 * byte) : Math.floor(value / 2 ** 32) >>> (8 * (byte - 4)));
    }
    return this;
  }

  varint(value: number | bigint, width?: number): this {
    return width === undefined && typeof value === "number" && value === (value & 0x3fffffff)
      ? this.smallVarint(value)
      : this.anyVarint(value, width ?? minimalVarintWidth(value));
  }

  /** For an integer from 0 to 2^30-1. */
  smallVarint(value: number): this {
    // Without branches, which the processor would guess wrongly for every other number.
    const log = Number(value >= 0x40) + Number(value >= 0x4000);
    this.viewWith(4).setInt32(this.length, (value << (32 - (8 << log))) | (log << 30));
    this.length += 1 << log;
    return this;
  }

  private anyVarint(value: number | bigint, width: number): this {
    const at = this.length;
    if (typeof value === "number") this.uint(value, width);
    else for (let byte = width - 1; byte >= 0; byte--) this.u8(Number((value >> BigInt(8 * byte)) & 0xffn));
    this.buffer[at] |= (31 - Math.clz32(width)) << 6;
    return this;
  }

  bytes(bytes: Uint8Array, start = 0, end = bytes.length): this {
    this.reserve(end - start);
    const { buffer, length } = this;
    if (end - start > 2 * SHORT) buffer.set(end - start === bytes.length ? bytes : bytes.subarray(start, end), length);
    else for (let at = start; at < end; at++) buffer[length + at - start] = bytes[at];
    this.length += end - start;
    return this;
  }

  shortBytes(bytes: ShortBytes): this {
    bytes.copyTo(this.viewWith(bytes.length + 3), this.length);
    this.length += bytes.length;
    return this;
  }

  /** ASCII. */
  text(text: string): this {
    this.reserve(text.length);
    const { buffer, length } = this;
    for (let at = 0; at < text.length; at++) buffer[length + at] = text.charCodeAt(at);
    this.length += text.length;
    return this;
  }

  /** Two hex digits in ASCII for each byte. */
  inHex(bytes: Uint8Array, start: number, end: number): this {
    this.reserve(2 * (end - start));
    const { buffer } = this;
    for (let at = start, to = this.length; at < end; at++) {
      buffer[to++] = HEX_DIGITS[bytes[at] >> 4];
      buffer[to++] = HEX_DIGITS[bytes[at] & 15];
    }
    this.length += 2 * (end - start);
    return this;
  }

  /** The digits of an integer below 2^31, in ASCII. */
  decimal(value: number): this {
    if (value < 10) return this.u8(0x30 + value);
    this.reserve(10);
    const { buffer, length } = this;
    let end = length + (value < 100 ? 2 : 3);
    for (let bound = 1000; bound <= value; bound *= 10) end++;
    this.length = end;
    let rest = value | 0;
    for (; rest >= 10; rest = (rest / 10) | 0) buffer[--end] = 0x30 + (rest % 10);
    buffer[length] = 0x30 + rest;
    return this;
  }

  /** A length-prefixed byte string. */
  opaque(prefix: LengthPrefix, bytes: Uint8Array): this {
    if (prefix === "varint") return this.varint(bytes.length).bytes(bytes);
    if (bytes.length >= 1 << (8 * prefix)) throw new RangeError(`${bytes.length} bytes are too many for their field`);
    return this.uint(bytes.length, prefix).bytes(bytes);
  }

  /** A length-prefixed structure. */
  vector(prefix: LengthPrefix, write: (writer: Writer) => void): this {
    const inner = new Writer();
    write(inner);
    return this.opaque(prefix, inner.finish());
  }

  /** What was written and the room after it, without making a view. It is replaced as it grows. */
  get room(): Uint8Array {
    return this.buffer;
  }

  /** A view of what was written. */
  finish(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  /** What was written, as a string with a character for each byte. The writer starts over. */
  takeText(): string {
    const text = this.buffer.toString("latin1", 0, this.length);
    this.length = 0;
    return text;
  }

  private reserve(more: number): void {
    if (this.length + more > this.buffer.length) this.grow(more);
  }

  /** Makes room for so many more bytes. A DataView writes four of them in the time of one. */
  private viewWith(more: number): DataView {
    if (this.length + more > this.viewLength) this.renewView(more);
    return this.view;
  }

  private renewView(more: number): void {
    this.reserve(more);
    this.view = dataViewOf(this.buffer);
    this.viewLength = this.buffer.length;
  }

  private grow(more: number): void {
    this.viewLength = 0;
    const larger = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.length + more));
    larger.set(this.finish());
    this.buffer = larger;
  }
}
