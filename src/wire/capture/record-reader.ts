import { dataViewOf, endOfZeros, NO_BYTES } from "../../base/bytes/bytes.js";
import { CapturedFrame, type FileFault, type FrameSink } from "./frame.js";

/** A record boundary. The file's first `preamble` bytes, followed by all from `offset` on, are a capture too. */
export interface Bookmark {
  /** How many frames come before it. */
  frames: number;
  offset: number;
  preamble: number;
}

/** No record starts with this many zeros. */
const BLANK_HEADER_LENGTH = 16;

/** A part of the capture without a valid record. */
interface Damage {
  fault: FileFault;
  offset: number;
  /** From here on it has been all zeros so far. */
  zerosFrom: number;
}

/**
 * What pcap and pcapng share: a series of length-prefixed records that arrives in chunks of any size. Records are
 * read in place; only one that straddles two chunks is copied.
 */
export abstract class RecordReader {
  protected readonly sink: FrameSink;
  protected readonly frame = new CapturedFrame();
  /** Where the record being read starts in the capture. */
  protected offset = 0;
  /** Over the `data` that `readRecord` is given. It reads a number in one step. */
  protected view: DataView = dataViewOf(NO_BYTES);
  /** Where the first frame starts, as long as all that describes the frames lies before that. */
  private preamble: number | undefined;
  /** Reported where it ends, since only then is it known whether it is zeros alone. */
  private damage: Damage | undefined;
  private carried = Buffer.alloc(0);
  private carriedLength = 0;
  private needed = 0;

  constructor(sink: FrameSink) {
    this.sink = sink;
  }

  /**
   * Reads the record at `at` and returns its length. If it does not end by `end`, reads nothing and returns how many
   * bytes it needs to see. If it is no record, returns why.
   */
  protected abstract readRecord(data: Uint8Array, at: number, end: number): number | FileFault;

  /** After a length that cannot be right, the reader looks for the next record byte by byte. */
  protected get isResynchronizing(): boolean {
    return this.damage !== undefined;
  }

  get bookmark(): Bookmark | undefined {
    const { preamble, offset } = this;
    return preamble === undefined || this.isResynchronizing
      ? undefined
      : { frames: this.frame.number, offset, preamble };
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
      if (this.carriedLength <= at) {
        // All that is left came from this chunk, and is read there.
        at -= this.carriedLength;
        this.carriedLength = 0;
      }
    }
    if (at < chunk.length) this.carry(chunk.subarray(this.readRecords(chunk, at, chunk.length)));
  }

  /** Returns whether the capture ended at a record boundary. */
  end(): boolean {
    const { damage, carried, carriedLength, offset } = this;
    if (damage) {
      const endsInZeros = damage.zerosFrom < offset && endOfZeros(carried, 0, carriedLength) === carriedLength;
      if (!endsInZeros || damage.offset < damage.zerosFrom) this.sink.fault(damage.fault, damage.offset);
      if (endsInZeros) this.sink.fault("trailing_zeros", damage.zerosFrom);
    } else if (carriedLength > 0) this.sink.fault("file_cut", offset);
    return carriedLength === 0;
  }

  /** Call for a record that is whole and valid, before reading it. */
  protected noteValidRecord(): void {
    if (this.damage) this.sink.fault(this.damage.fault, this.damage.offset);
    this.damage = undefined;
  }

  /** Call for a record that describes the frames after it, such as a file header or an interface. */
  protected noteMetadata(): void {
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
    this.view = dataViewOf(data);
    let at = start;
    while (at < end) {
      const read = this.readRecord(data, at, end);
      const length = typeof read === "number" ? read : this.skipDamage(read, endOfZeros(data, at, end) - at);
      if (length > end - at) {
        this.needed = length;
        break;
      }
      at += length;
      this.offset += length;
    }
    return at;
  }

  /** Notes bytes that are no record and start with `zeros` zeros. Returns how many of them to skip. */
  private skipDamage(fault: FileFault, zeros: number): number {
    this.damage ??= { fault, offset: this.offset, zerosFrom: this.offset };
    if (zeros === 0) this.damage.zerosFrom = this.offset + 1;
    return Math.max(1, zeros - BLANK_HEADER_LENGTH);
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
