import { hexNumber, int32At, NO_BYTES, textAt, toHex, uint16At, uint32At, viewOf } from "./bytes.js";
import { attempt, DecodeError } from "./errors.js";
import { ShortBytes } from "./short-bytes.js";
import type { Trace } from "./trace.js";
import { varintWidth } from "./varint.js";

/** Gives the name of a code point, where it has one. */
export type Naming = (code: number) => string | undefined;

/** For numbers that have no names but read better in hex. */
export const inHex: Naming = () => undefined;

/** How the length of a vector is written: in so many bytes (TLS), or as a varint (QUIC). */
export type LengthPrefix = 1 | 2 | 3 | "varint";

/**
 * A bounds-checked cursor. Every read names its field: the name goes into the error if the bytes run out, and into
 * the field tree if there is a Trace. Byte strings are views, not copies.
 */
export class Reader {
  data: Uint8Array;
  position: number;
  end: number;
  trace: Trace | undefined;

  constructor(data: Uint8Array, trace?: Trace, position = 0, end = data.length) {
    this.data = data;
    this.position = position;
    this.end = end;
    this.trace = trace;
  }

  get remaining(): number {
    return this.end - this.position;
  }

  get done(): boolean {
    return this.position >= this.end;
  }

  /** The bytes that are left, without reading them. */
  get unread(): Uint8Array {
    return viewOf(this.data, this.position, this.end);
  }

  /** The next byte, or -1 at the end. */
  peek(): number {
    return this.done ? -1 : this.data[this.position];
  }

  u8(name: string, naming?: Naming): number {
    const value = this.data[this.take(1, name)];
    if (this.trace) this.record(name, 1, value, naming);
    return value;
  }

  u16(name: string, naming?: Naming): number {
    const value = uint16At(this.data, this.take(2, name));
    if (this.trace) this.record(name, 2, value, naming);
    return value;
  }

  u24(name: string): number {
    const at = this.take(3, name);
    const value = (this.data[at] << 16) | uint16At(this.data, at + 1);
    if (this.trace) this.record(name, 3, value);
    return value;
  }

  u32(name: string, naming?: Naming, littleEndian = false): number {
    const value = uint32At(this.data, this.take(4, name), littleEndian);
    if (this.trace) this.record(name, 4, value, naming);
    return value;
  }

  /** RFC 9000 16. A number up to 2^53-1, a bigint above. */
  exactVarint(name: string, naming?: Naming): number | bigint {
    const { data, position } = this;
    const first = this.trace || position + 4 > this.end ? 0xff : data[position];
    if (first >= 0xc0) return this.anyVarint(name, naming);
    this.position = position + varintWidth(first);
    if (first < 0x40) return first;
    return first < 0x80 ? uint16At(data, position) & 0x3fff : int32At(data, position) & 0x3fffffff;
  }

  private anyVarint(name: string, naming?: Naming): number | bigint {
    const width = this.done ? 1 : varintWidth(this.data[this.position]);
    const at = this.take(width, name);
    let value: number | bigint = this.data[at] & 0x3f;
    for (let i = 1; i < width; i++) value = value * 256 + this.data[at + i];
    if (value > Number.MAX_SAFE_INTEGER) {
      value = (BigInt(uint32At(this.data, at) & 0x3fffffff) << 32n) | BigInt(uint32At(this.data, at + 4));
    }
    this.trace?.leaf(name, at, width, `${describe(value, 1, naming)} [${width}-byte varint]`);
    return value;
  }

  /** A varint used as a length, offset or count, where rounding above 2^53 does no harm. */
  varint(name: string, naming?: Naming): number {
    const value = this.exactVarint(name, naming);
    return typeof value === "number" ? value : Number(value);
  }

  bytes(length: number, name: string): Uint8Array {
    const at = this.take(length, name);
    const bytes = length === 0 && !this.trace ? NO_BYTES : viewOf(this.data, at, at + length);
    this.trace?.leaf(name, at, length, length <= 32 ? toHex(bytes) : `${length} bytes`);
    return bytes;
  }

  shortBytes(length: number, name: string): ShortBytes {
    this.skip(length, name);
    return ShortBytes.of(this.data, this.position - length, length);
  }

  text(length: number, name: string): string {
    const at = this.take(length, name);
    const text = textAt(this.data, at, at + length);
    this.trace?.leaf(name, at, length, text);
    return text;
  }

  /** Passes over a field that only the field tree cares about. */
  skip(length: number, name: string): void {
    if (this.trace) this.bytes(length, name);
    else this.take(length, name);
  }

  rest(name: string): Uint8Array {
    return this.bytes(this.remaining, name);
  }

  /** Reads the length prefix of the field `name`. */
  length(prefix: LengthPrefix, name: string): number {
    const label = this.trace || this.remaining < 3 ? `${name} length` : name;
    if (prefix === "varint") return this.varint(label);
    return prefix === 1 ? this.u8(label) : prefix === 2 ? this.u16(label) : this.u24(label);
  }

  /** A length-prefixed byte string. */
  opaque(prefix: LengthPrefix, name: string): Uint8Array {
    return this.bytes(this.length(prefix, name), name);
  }

  /** A reader of the next `length` bytes, which this one then passes over. */
  child(length: number, name: string): Reader {
    const at = this.take(length, name);
    return new Reader(this.data, this.trace, at, at + length);
  }

  /** A length-prefixed structure. */
  vector(prefix: LengthPrefix, name: string): Reader {
    return this.child(this.length(prefix, name), name);
  }

  /** Reads items until the bytes are used up. */
  items<T>(readItem: (reader: Reader) => T): T[] {
    const items: T[] = [];
    while (!this.done) items.push(readItem(this));
    return items;
  }

  /** Opens a group in the field tree; `trace.end()` closes it. */
  begin(name: string): void {
    this.trace?.begin(name, this.position);
  }

  /** Throws unless the structure `name` ends here. */
  finish(name: string): void {
    if (!this.done) throw this.error(`${name} is followed by ${this.remaining} stray bytes`);
  }

  /** Runs a decoder over the rest. If it fails, returns the error, and the field tree marks what was left unread. */
  tolerate<T>(decode: () => T): T | DecodeError {
    const { trace, position, end } = this;
    const depth = trace?.depth ?? 0;
    const result = attempt(decode);
    if (result instanceof DecodeError) trace?.abandon(depth, position, end, result.message);
    return result;
  }

  error(message: string): DecodeError {
    return new DecodeError(message, this.position);
  }

  /** Passes over a field without a trace, and returns where it starts. */
  take(length: number, name: string): number {
    const at = this.position;
    if (length > this.end - at || length < 0) throw this.truncationError(length, name);
    this.position = at + length;
    return at;
  }

  private truncationError(length: number, name: string): DecodeError {
    return this.error(`${name} at offset ${this.position} needs ${length} bytes, but ${this.remaining} are left`);
  }

  private record(name: string, width: number, value: number, naming?: Naming): void {
    this.trace?.leaf(name, this.position - width, width, describe(value, width, naming));
  }
}

function describe(value: number | bigint, width: number, naming?: Naming): string {
  if (!naming) return String(value);
  const name = typeof value === "number" ? naming(value) : undefined;
  const code = hexNumber(value, width * 2);
  return name === undefined ? code : `${name} (${code})`;
}

/** A Naming from a table. */
export function names(table: Record<number, string>): Naming {
  return (code) => table[code];
}
