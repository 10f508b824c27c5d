import { copyOf, NO_BYTES } from "../../base/bytes/bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import type { Piece } from "../quic/stream-buffer.js";

/** What a waiting piece is taken to cost beyond its bytes, so that a limit on bytes bounds their number too. */
const PIECE_OVERHEAD = 256;

/** A stream of any length, put in order. Unlike a StreamBuffer, it forgets what has been read or passed over. */
export class OrderedBytes {
  /** The offset of the first unread byte. */
  position = 0;
  /** The end of the furthest piece that was seen. */
  furthest = 0;
  /** From `position` up to the first gap. Views of it stay valid. */
  unread = NO_BYTES;
  /** Ends with `unread`. */
  private buffer: Writer | undefined;
  /** Pieces beyond a gap, by offset. */
  private readonly ahead: Piece[] = [];
  private aheadSize = 0;

  /** About how much memory this holds. */
  get size(): number {
    return this.unread.length + this.aheadSize;
  }

  /** The offset of the first missing byte, if later ones are there. */
  get gap(): number | undefined {
    return this.ahead.length > 0 ? this.end : undefined;
  }

  private get end(): number {
    return this.position + this.unread.length;
  }

  add({ offset, data }: Piece): void {
    if (data.length === 0) return;
    this.furthest = Math.max(this.furthest, offset + data.length);
    if (offset <= this.end) {
      this.append({ offset, data });
      this.catchUp();
      return;
    }
    const index = this.ahead.findLastIndex((piece) => piece.offset <= offset) + 1;
    this.ahead.splice(index, 0, { offset, data: copyOf(data) });
    this.aheadSize += data.length + PIECE_OVERHEAD;
  }

  /** Passes over bytes, which need not have arrived. */
  skip(length: number): void {
    this.position += length;
    this.unread = length < this.unread.length ? this.unread.subarray(length) : NO_BYTES;
    this.buffer = undefined;
    this.catchUp();
  }

  private append({ offset, data }: Piece): void {
    if (offset + data.length <= this.end) return;
    this.buffer ??= new Writer().bytes(this.unread);
    this.unread = this.buffer.bytes(data.subarray(this.end - offset)).finish();
  }

  private catchUp(): void {
    let count = 0;
    for (const piece of this.ahead) {
      if (piece.offset > this.end) break;
      this.append(piece);
      this.aheadSize -= piece.data.length + PIECE_OVERHEAD;
      count++;
    }
    if (count > 0) this.ahead.splice(0, count);
  }
}
