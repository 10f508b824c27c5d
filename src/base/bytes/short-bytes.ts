import { copyOf, dataViewOf, equalBytes, int32At, NO_BYTES, toHex } from "./bytes.js";

/** As many bytes as a connection id of QUIC version 1 can have. */
const IN_WORDS = 20;

/** The four bytes at `at`, with zeros for those from `end` on. */
export function wordAt(data: Uint8Array, at: number, end: number): number {
  const length = end - at;
  if (length >= 4) return int32At(data, at);
  if (length <= 0) return 0;
  return (data[at] << 24) | (length > 1 ? data[at + 1] << 16 : 0) | (length > 2 ? data[at + 2] << 8 : 0);
}

const scratch = Buffer.alloc(IN_WORDS);
const scratchView = dataViewOf(scratch);

/**
 * A few bytes as a value, such as a connection id or an address. They lie in integers, so that making one copies no
 * buffer, and comparing two takes no loop.
 */
export class ShortBytes {
  static readonly EMPTY = new ShortBytes(0, 0, 0, 0, 0, 0, NO_BYTES);

  readonly length: number;
  readonly word0: number;
  readonly word1: number;
  private readonly word2: number;
  private readonly word3: number;
  private readonly word4: number;
  private readonly rest: Uint8Array;

  /** It only stores, so that V8 makes the whole object in one step. */
  private constructor(
    length: number,
    word0: number,
    word1: number,
    word2: number,
    word3: number,
    word4: number,
    rest: Uint8Array,
  ) {
    this.length = length;
    this.word0 = word0;
    this.word1 = word1;
    this.word2 = word2;
    this.word3 = word3;
    this.word4 = word4;
    this.rest = rest;
  }

  static of(data: Uint8Array, at = 0, length = data.length): ShortBytes {
    if (length === 0) return ShortBytes.EMPTY;
    const end = at + length;
    return new ShortBytes(
      length,
      wordAt(data, at, end),
      length > 4 ? wordAt(data, at + 4, end) : 0,
      length > 8 ? wordAt(data, at + 8, end) : 0,
      length > 12 ? wordAt(data, at + 12, end) : 0,
      length > 16 ? wordAt(data, at + 16, end) : 0,
      length > IN_WORDS ? copyOf(data, at + IN_WORDS, end) : NO_BYTES,
    );
  }

  /** A copy. */
  get body(): Uint8Array {
    return copyOf(this.borrow(), 0, this.length);
  }

  get hex(): string {
    return toHex(this.borrow(), 0, this.length);
  }

  /** A buffer that starts with the bytes, and is valid until the next call. */
  borrow(): Uint8Array {
    const bytes = this.length > IN_WORDS ? Buffer.allocUnsafe(this.length) : scratch;
    this.copyTo(bytes === scratch ? scratchView : dataViewOf(bytes), 0);
    return bytes;
  }

  /** Up to three bytes after them are overwritten too. */
  copyTo(target: DataView, at: number): void {
    const { length } = this;
    if (length > 0) target.setInt32(at, this.word0);
    if (length > 4) target.setInt32(at + 4, this.word1);
    if (length > 8) target.setInt32(at + 8, this.word2);
    if (length > 12) target.setInt32(at + 12, this.word3);
    if (length > 16) target.setInt32(at + 16, this.word4);
    for (let next = IN_WORDS; next < length; next++) target.setUint8(at + next, this.rest[next - IN_WORDS]);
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
    return own.word0 === wordAt(data, at, at + length) && own.equals(ShortBytes.of(data, at, length));
  }
}
