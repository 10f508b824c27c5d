import { asBuffer, copyOf, NO_BYTES } from "../../base/bytes/bytes.js";
import { Ranges } from "../../base/bytes/ranges.js";

/** Twice the 64 KiB that a hello's extensions can fill, so a hello and its successor after a HelloRetryRequest fit. */
export const MAX_STREAM_LENGTH = 160 * 1024;

/** How far ahead of the bytes received the buffer may grow. A small frame with a large offset must not cost much. */
const WINDOW = 4096;
const MAX_WAITING_PIECES = 1024;

export interface Piece {
  offset: number;
  data: Uint8Array;
}

/** Puts a CRYPTO stream together from pieces in any order (RFC 9000 19.6). Where they overlap, the first counts. */
export class StreamBuffer {
  readonly ranges = new Ranges();
  /** Valid only where `ranges` says so. */
  buffer = NO_BYTES;
  /** How many bytes it has been given, repeats included. */
  received = 0;
  /** Whether a piece of the last `add` differed from bytes that came before it. */
  wasContradicted = false;
  /** Pieces beyond the window. */
  private waiting: Piece[] | undefined;

  /** The bytes from offset 0 up to the first gap. */
  get contiguous(): Uint8Array {
    return this.buffer.subarray(0, this.ranges.contiguous);
  }

  /** Views of what has been placed. */
  piecesWithin(from = 0, to = this.buffer.length): Piece[] {
    return this.ranges.within(from, to).map(([offset, end]) => ({ offset, data: this.buffer.subarray(offset, end) }));
  }

  /** The same, and the pieces that lie beyond the window. */
  piecesFrom(start: number): Piece[] {
    if (!this.ranges.overlaps(start, MAX_STREAM_LENGTH)) return this.waiting ?? [];
    return this.waiting ? [...this.piecesWithin(start), ...this.waiting] : this.piecesWithin(start);
  }

  get isEmpty(): boolean {
    return this.ranges.isEmpty && !this.waiting;
  }

  /** About how much memory this holds. */
  get size(): number {
    return this.waiting ? this.buffer.length + this.received : this.buffer.length;
  }

  /** Copies the pieces in. Returns false if one had to be refused, for lying beyond the limit. */
  add(pieces: readonly Piece[]): boolean {
    let furthest = 0;
    for (const { offset, data } of pieces) {
      this.received += data.length;
      furthest = Math.max(furthest, offset + data.length);
    }
    const reach = Math.min(this.received + WINDOW, MAX_STREAM_LENGTH);
    const earlier = this.waiting;
    this.waiting = undefined;
    this.wasContradicted = false;
    this.reserve(Math.min(reach, earlier ? reach : furthest), Math.min(reach, this.expectedLength(pieces)));
    if (earlier) for (const piece of earlier) this.place(piece, reach, false);
    let fits = true;
    for (const piece of pieces) fits = this.place(piece, reach, true) && fits;
    return fits;
  }

  /** Whether the pieces hold no byte that is new. */
  covers(pieces: readonly Piece[]): boolean {
    for (const { offset, data } of pieces)
      if (data.length > 0 && !this.ranges.covers(offset, offset + data.length)) return false;
    return true;
  }

  /** Whether the piece differs from bytes already held, anywhere in from..to. */
  contradicts({ offset, data }: Piece, from = 0, to = MAX_STREAM_LENGTH): boolean {
    const start = Math.max(from, offset);
    const end = Math.min(to, offset + data.length);
    if (start >= end || !this.ranges.overlaps(start, end)) return false;
    for (const [heldStart, heldEnd] of this.ranges.within(start, end)) {
      if (asBuffer(this.buffer).compare(data, heldStart - offset, heldEnd - offset, heldStart, heldEnd) !== 0)
        return true;
    }
    return false;
  }

  private place(piece: Piece, reach: number, isBorrowed: boolean): boolean {
    const { offset, data } = piece;
    const end = offset + data.length;
    if (data.length === 0) return true;
    const overlaps = this.ranges.overlaps(offset, end);
    if (overlaps && isBorrowed) this.wasContradicted ||= this.contradicts(piece);
    if (end > reach) {
      if (end > MAX_STREAM_LENGTH || this.waiting?.length === MAX_WAITING_PIECES) return false;
      this.waiting ??= [];
      this.waiting.push(isBorrowed ? { offset, data: copyOf(data) } : piece);
      return true;
    }
    let at = offset;
    if (overlaps) {
      for (const [heldStart, heldEnd] of this.ranges.within(offset, end)) {
        this.buffer.set(data.subarray(at - offset, heldStart - offset), at);
        at = heldEnd;
      }
    }
    if (at < end) this.buffer.set(at === offset ? data : data.subarray(at - offset), at);
    this.ranges.add(offset, end);
    return true;
  }

  /** Where the stream will end, if these first pieces tell. Otherwise 0. */
  protected expectedLength(_pieces: readonly Piece[]): number {
    return 0;
  }

  private reserve(length: number, expected: number): void {
    if (length <= this.buffer.length) return;
    // A stream that fills its first packet mostly goes on in a second.
    const guess = length < 900 ? length : Math.max(length, 2048, this.buffer.length * 1.5) | 0;
    const larger = Buffer.allocUnsafe(expected >= length ? expected : guess);
    if (this.buffer.length > 0) larger.set(this.buffer);
    this.buffer = larger;
  }
}
