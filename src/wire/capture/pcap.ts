import { uint32At } from "../../base/bytes/bytes.js";
import { type FileFault, type FrameSink, MAX_BLOCK_SIZE } from "./frame.js";
import { RecordReader } from "./record-reader.js";

export const PCAP_HEADER_LENGTH = 24;
const USUAL_MAX_SNAP_LENGTH = 262_144;
const SECONDS_PER_DAY = 86_400;

export interface PcapVariant {
  littleEndian: boolean;
  digits: 6 | 9;
  recordHeaderLength: number;
}

const MAGICS = new Map<number, Omit<PcapVariant, "littleEndian">>([
  [0xa1b2c3d4, { digits: 6, recordHeaderLength: 16 }],
  [0xa1b23c4d, { digits: 9, recordHeaderLength: 16 }],
  [0xa1b2cd34, { digits: 6, recordHeaderLength: 24 }], // "modified pcap", which some home routers still write
]);

export function pcapVariantAt(data: Uint8Array, at: number): PcapVariant | undefined {
  for (const littleEndian of [true, false]) {
    const variant = MAGICS.get(uint32At(data, at, littleEndian));
    if (variant) return { ...variant, littleEndian };
  }
  return undefined;
}

/** Classic pcap (draft-ietf-opsawg-pcap). */
export class PcapReader extends RecordReader {
  protected variant: PcapVariant;
  private maxLength = USUAL_MAX_SNAP_LENGTH;

  constructor(sink: FrameSink, variant: PcapVariant) {
    super(sink);
    this.variant = variant;
  }

  protected readRecord(data: Uint8Array, at: number, end: number): number | FileFault {
    const { littleEndian, recordHeaderLength } = this.variant;
    if (end - at < recordHeaderLength) return recordHeaderLength;
    // `cat a.pcap b.pcap` puts a file header where a record should be. Its zeroed time zone reads as a length of 0.
    const length = this.view.getUint32(at + 8, littleEndian);
    if (this.offset === 0 || length === 0) {
      const variant = pcapVariantAt(data, at);
      if (variant && end - at >= PCAP_HEADER_LENGTH) this.readFileHeader(data, at, variant);
      if (variant) return PCAP_HEADER_LENGTH;
    }
    if (length > this.maxLength) return "block_too_large";
    const originalLength = this.view.getUint32(at + 12, littleEndian);
    // Some writers get the original length slightly wrong, or leave it 0.
    const isSane = originalLength === 0 ? length > 0 : length <= originalLength + 64;
    if (!(this.isResynchronizing ? this.looksLikeRecord(at, length, originalLength) : isSane)) return "damaged_record";
    if (recordHeaderLength + length <= end - at) {
      this.noteValidRecord();
      this.readPacket(data, at, length, originalLength);
    }
    return recordHeaderLength + length;
  }

  protected readFileHeader(data: Uint8Array, at: number, variant: PcapVariant): void {
    const snapLength = uint32At(data, at + 16, variant.littleEndian);
    this.noteMetadata();
    this.variant = variant;
    this.maxLength = Math.min(MAX_BLOCK_SIZE, Math.max(USUAL_MAX_SNAP_LENGTH, snapLength));
    this.frame.digits = variant.digits;
    this.frame.linkType = uint32At(data, at + 20, variant.littleEndian) & 0xffff; // the rest describes the FCS
  }

  protected readPacket(data: Uint8Array, at: number, length: number, originalLength: number): void {
    const { littleEndian, recordHeaderLength } = this.variant;
    this.setTime(this.view.getUint32(at, littleEndian), this.view.getUint32(at + 4, littleEndian));
    this.emit(data, at + recordHeaderLength, length, originalLength);
  }

  protected setTime(seconds: number, fraction: number): void {
    const nanos = this.variant.digits === 6 ? fraction * 1000 : fraction;
    const carry = nanos < 1e9 ? 0 : Math.floor(nanos / 1e9);
    this.frame.seconds = seconds + carry;
    this.frame.nanos = nanos - carry * 1e9;
  }

  /** pcap has no sync marks, so after damage a record is known by lengths and a time that make sense. */
  private looksLikeRecord(at: number, length: number, originalLength: number): boolean {
    const { littleEndian, digits } = this.variant;
    const drift = Math.abs(this.view.getUint32(at, littleEndian) - this.frame.seconds);
    return (
      length >= 20 &&
      length <= originalLength &&
      originalLength <= this.maxLength &&
      this.view.getUint32(at + 4, littleEndian) < 10 ** digits &&
      (this.frame.number === 0 ? length === originalLength : drift < SECONDS_PER_DAY)
    );
  }
}
