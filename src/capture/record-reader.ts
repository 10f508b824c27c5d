import { type FileFault, Frame, type FrameSink } from "./frame.js";

/** A record's border. The file's first `preamble` bytes, followed by all from `offset` on, are a capture too. */
export interface Bookmark {
  /** How many come before it. */
  frames: number;
  offset: number;
  preamble: number;
}

/**
 * What pcap and pcapng share: a series of length-prefixed records that arrives in chunks of any size. Records are
 * read in place; only one that straddles two chunks is copied.
 */
export abstract class RecordReader {
  protected readonly sink: FrameSink;
  protected readonly frame = new Frame();
  /** Set after a length that cannot be right, while the reader looks for the next record byte by byte. */
  protected lost = false;
  /** Where the record being read starts in the capture. */
  protected offset = 0;
  /** Where the first frame starts, as long as all that describes the frames lies before that. */
  private preamble: number | undefined;
  private carried = Buffer.alloc(0);
  private carriedLength = 0;
  private needed = 0;

  constructor(sink: FrameSink) {
    this.sink = sink;
  }

  /**
   * Reads the record at `at` and returns its length. If it does not end by `end`, reads nothing and returns how many
   * bytes it needs to see.
   */
  protected abstract readRecord(data: Uint8Array, at: number, end: number): number;

  get bookmark(): Bookmark | undefined {
    const { preamble, offset } = this;
    return preamble === undefined || this.lost ? undefined : { frames: this.frame.number, offset, preamble };
  }

  /** The chunk may be reused once this returns. */
  push(chunk: Uint8Array): void {
    let at = 0;
    while (this.carriedLength > 0 && at < chunk.length) {
      const upTo = Math.min(chunk.length, at + this.needed - this.carriedLength);
      this.carry(chunk.subarray(at, upTo));
      at = upTo;
      if (this.carriedLength < this.needed) return;
      const used = this.readRecords(this.carried, 0, this.carriedLength);
      this.carried.copyWithin(0, used, this.carriedLength);
      this.carriedLength -= used;
    }
    if (at < chunk.length) this.carry(chunk.subarray(this.readRecords(chunk, at, chunk.length)));
  }

  /** Returns whether the capture ended at the border of a record. */
  end(): boolean {
    if (this.carriedLength > 0 && !this.lost) this.sink.fault("file_cut", this.offset);
    return this.carriedLength === 0;
  }

  /** Gives up on the record at hand. Returns the length to pass over. */
  protected loseTrack(fault: FileFault): number {
    if (!this.lost) this.sink.fault(fault, this.offset);
    this.lost = true;
    return 1;
  }

  /** Call for a record that bears on the frames after it. */
  protected noteDescription(): void {
    this.preamble = undefined;
  }

  protected emit(data: Uint8Array, start: number, length: number, originalLength: number): void {
    const { frame } = this;
    if (++frame.number === 1) this.preamble = this.offset;
    frame.data = data;
    frame.start = start;
    frame.end = start + length;
    frame.originalLength = Math.max(length, originalLength);
    this.sink.frame(frame);
  }

  private readRecords(data: Uint8Array, start: number, end: number): number {
    let at = start;
    while (at < end) {
      const length = this.readRecord(data, at, end);
      if (length > end - at) {
        this.needed = length;
        break;
      }
      at += length;
      this.offset += length;
    }
    return at;
  }

  private carry(bytes: Uint8Array): void {
    if (this.carried.length < this.needed) {
      const larger = Buffer.allocUnsafe(Math.max(this.needed, 2048));
      this.carried.copy(larger, 0, 0, this.carriedLength);
      this.carried = larger;
    }
    this.carried.set(bytes, this.carriedLength);
    this.carriedLength += bytes.length;
  }
}
