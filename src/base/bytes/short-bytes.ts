import { copyOf, equalBytes, int32At, NO_BYTES, putInt32, toHex } from "./bytes.js";

/** As many bytes as a connection id of QUIC version 1 can have. */
const IN_WORDS = 20;

/** The four bytes at `at`, with zeros for those from `end` on. */
export function wordAt(data: Uint8Array, at: number, end: number): number {
  if (at + 4 <= end) return int32At(data, at);
  let word = 0;
  for (let shift = 24, next = at; next < end; shift -= 8) word |= data[next++] << shift;
  return word;
}

const scratch = Buffer.alloc(IN_WORDS);

/**
 * A few bytes as a value, such as a connection id or an address. They lie in integers, so that making one copies no
 * buffer, and comparing two takes no loop.
 */
export class ShortBytes {
  static readonly EMPTY = new ShortBytes(NO_BYTES, 0, 0);

  readonly length: number;
  readonly word0: number;
  readonly word1: number;
  private readonly word2: number;
  private readonly word3: number;
  private readonly word4: number;
  private readonly rest: Uint8Array;

  private constructor(data: Uint8Array, at: number, length: number) {
    const end = at + length;
    this.length = length;
    this.word0 = wordAt(data, at, end);
    this.word1 = length > 4 ? wordAt(data, at + 4, end) : 0;
    this.word2 = length > 8 ? wordAt(data, at + 8, end) : 0;
    this.word3 = length > 12 ? wordAt(data, at + 12, end) : 0;
    this.word4 = length > 16 ? wordAt(data, at + 16, end) : 0;
    this.rest = length > IN_WORDS ? copyOf(data, at + IN_WORDS, end) : NO_BYTES;
  }

  static of(data: Uint8Array, at = 0, length = data.length): ShortBytes {
    return length === 0 ? ShortBytes.EMPTY : new ShortBytes(data, at, length);
  }

  /** A copy. */
  get body(): Uint8Array {
    if (this.length === 0) return NO_BYTES;
    const bytes = Buffer.allocUnsafe(this.length);
    this.copyTo(bytes, 0);
    return bytes;
  }

  get hex(): string {
    return toHex(this.borrow(), 0, this.length);
  }

  /** A buffer that starts with the bytes, and is valid until the next call. */
  borrow(): Uint8Array {
    if (this.length > IN_WORDS) return this.body;
    this.copyTo(scratch, 0);
    return scratch;
  }

  /** Up to three bytes after them are overwritten too. */
  copyTo(target: Uint8Array, at: number): void {
    const { length } = this;
    if (length > 0) putInt32(target, at, this.word0);
    if (length > 4) putInt32(target, at + 4, this.word1);
    if (length > 8) putInt32(target, at + 8, this.word2);
    if (length > 12) putInt32(target, at + 12, this.word3);
    if (length > 16) putInt32(target, at + 16, this.word4);
    if (length > IN_WORDS) target.set(this.rest, at + IN_WORDS);
  }

  equals(other: ShortBytes | null): boolean {
    if (other === null || this.word0 !== other.word0 || this.length !== other.length) return false;
    const difference =
      (this.word1 ^ other.word1) | (this.word2 ^ other.word2) | (this.word3 ^ other.word3) | (this.word4 ^ other.word4);
    return difference === 0 && (this.length <= IN_WORDS || equalBytes(this.rest, other.rest));
  }

  /** Whether the data from `at` on holds these bytes, as far as it goes. */
  isAt(data: Uint8Array, at: number): boolean {
    const length = Math.min(this.length, data.length - at);
    if (length <= 0) return true;
    const own = length === this.length ? this : ShortBytes.of(this.borrow(), 0, length);
    return own.word0 === wordAt(data, at, at + length) && own.equals(new ShortBytes(data, at, length));
  }
}
