import { asBuffer, uint32At } from "../../base/bytes/bytes.js";
import { type FileFault, type FrameSink, MAX_BLOCK_SIZE } from "./frame.js";
import type { Input } from "./input.js";
import { RecordReader } from "./record-reader.js";

export const SECTION_HEADER = 0x0a0d0d0a;
export const INTERFACE_DESCRIPTION = 1;
const OBSOLETE_PACKET = 2;
const SIMPLE_PACKET = 3;
export const ENHANCED_PACKET = 6;
const DECRYPTION_SECRETS = 10;
/** Blocks that hold no packet, but that Wireshark gives a frame number: journal entries and custom blocks. */
const NUMBERED_BLOCKS = [9, 0x00000bad, 0x40000bad];

export const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
export const OPTION_TIME_RESOLUTION = 9;
const OPTION_TIME_OFFSET = 14;
const TLS_KEY_LOG = 0x544c534b;
/** Type, length, and the length again at the end. */
const BLOCK_OVERHEAD = 12;
const MAX_INTERFACES = 65_536;

interface Interface {
  linkType: number;
  snapLength: number;
  ticksPerSecond: number;
  digits: number;
  offsetSeconds: number;
}

/** pcapng (draft-ietf-opsawg-pcapng). */
export class PcapngReader extends RecordReader {
  private littleEndian = true;
  private interfaces: Interface[] = [];
  private readonly input: Input;

  constructor(sink: FrameSink, input: Input) {
    super(sink);
    this.input = input;
  }

  protected readRecord(data: Uint8Array, at: number, end: number): number | FileFault {
    if (end - at < BLOCK_OVERHEAD) return BLOCK_OVERHEAD;
    const type = this.u32(data, at);
    const littleEndian = type === SECTION_HEADER ? uint32At(data, at + 8) !== BYTE_ORDER_MAGIC : this.littleEndian;
    const length = uint32At(data, at + 4, littleEndian);
    if (this.isResynchronizing && !this.looksLikeBlock(type, length, this.u32(data, at + 8))) return "damaged_record";
    if (length > MAX_BLOCK_SIZE) return "block_too_large";
    if (length < BLOCK_OVERHEAD || length % 4 !== 0) return "damaged_record";
    if (length > end - at) return length;
    if (uint32At(data, at + length - 4, littleEndian) !== length) return "damaged_record";

    this.noteValidRecord();
    this.littleEndian = littleEndian;
    this.readBody(type, data, at + 8, at + length - 4);
    return length;
  }

  private looksLikeBlock(type: number, length: number, firstWord: number): boolean {
    if (type === ENHANCED_PACKET) return firstWord < this.interfaces.length && length < 0x80000;
    if (type === SIMPLE_PACKET) return length - firstWord >= 16 && length - firstWord < 20;
    return type === SECTION_HEADER || (type === INTERFACE_DESCRIPTION && length < 0x400);
  }

  private readBody(type: number, data: Uint8Array, at: number, end: number): void {
    if (type === SECTION_HEADER || type === INTERFACE_DESCRIPTION || type === DECRYPTION_SECRETS) this.noteMetadata();
    if (type === ENHANCED_PACKET) this.readPacket(this.u32(data, at), data, at, end);
    else if (type === OBSOLETE_PACKET) this.readPacket(this.u16(data, at), data, at, end);
    else if (type === SIMPLE_PACKET) this.readSimplePacket(data, at, end);
    else if (type === INTERFACE_DESCRIPTION) this.readInterface(data, at, end);
    else if (type === SECTION_HEADER) this.interfaces = [];
    else if (type === DECRYPTION_SECRETS && end - at >= 8 && this.u32(data, at) === TLS_KEY_LOG) {
      this.readKeyLog(data.subarray(at + 8, Math.min(end, at + 8 + this.u32(data, at + 4))));
    } else if (NUMBERED_BLOCKS.includes(type)) this.frame.number++;
  }

  private readKeyLog(text: Uint8Array): void {
    const { file, secrets } = this.input;
    if (this.frame.number > 0) this.sink.fault(file ? "late_secrets" : "late_secrets_in_pipe", this.offset);
    if (!secrets) this.sink.keyLog(text);
  }

  private readInterface(data: Uint8Array, start: number, end: number): void {
    if (this.interfaces.length === MAX_INTERFACES) return;
    const added: Interface = {
      linkType: this.u16(data, start),
      snapLength: this.u32(data, start + 4) || MAX_BLOCK_SIZE,
      ticksPerSecond: 1e6,
      digits: 6,
      offsetSeconds: 0,
    };
    for (let at = start + 8; at + 8 <= end; ) {
      const code = this.u16(data, at);
      const length = this.u16(data, at + 2);
      at += 4;
      if (code === OPTION_TIME_RESOLUTION) {
        added.ticksPerSecond = data[at] & 0x80 ? 2 ** (data[at] & 0x7f) : 10 ** data[at];
        added.digits = Math.min(9, Math.ceil(Math.log10(added.ticksPerSecond)));
      } else if (code === OPTION_TIME_OFFSET && at + 8 <= end) {
        const buffer = asBuffer(data);
        added.offsetSeconds = Number(this.littleEndian ? buffer.readBigInt64LE(at) : buffer.readBigInt64BE(at));
      }
      at += (length + 3) & ~3;
    }
    this.interfaces.push(added);
  }

  private readPacket(interfaceId: number, data: Uint8Array, at: number, end: number): void {
    const source = this.interfaces[interfaceId];
    const length = this.u32(data, at + 12);
    if (!source || at + 20 + length > end) {
      this.frame.number++;
      this.sink.fault(source ? "damaged_record" : "unknown_interface", this.offset);
      return;
    }
    this.setTime(source, this.u32(data, at + 4), this.u32(data, at + 8));
    this.frame.linkType = source.linkType;
    this.emit(data, at + 20, length, this.u32(data, at + 16));
  }

  private readSimplePacket(data: Uint8Array, at: number, end: number): void {
    const source = this.interfaces[0];
    if (!source || end - at < 4) {
      this.frame.number++;
      this.sink.fault(source ? "damaged_record" : "unknown_interface", this.offset);
      return;
    }
    const originalLength = this.u32(data, at);
    this.frame.seconds = Number.NaN;
    this.frame.nanos = 0;
    this.frame.linkType = source.linkType;
    this.emit(data, at + 4, Math.min(originalLength, source.snapLength, end - at - 4), originalLength);
  }

  private setTime({ ticksPerSecond, digits, offsetSeconds }: Interface, high: number, low: number): void {
    const { frame } = this;
    frame.digits = digits;
    if (ticksPerSecond > 2 ** 32) {
      const [ticks, rate] = [(BigInt(high) << 32n) | BigInt(low), BigInt(ticksPerSecond)];
      frame.seconds = Number(ticks / rate) + offsetSeconds;
      frame.nanos = Number(((ticks % rate) * 1_000_000_000n) / rate);
      return;
    }
    // Long division in two steps, since the 64-bit count does not fit a double and a bigint per packet is slow.
    const upper = high * 0x10000 + (low >>> 16);
    const upperQuotient = Math.floor(upper / ticksPerSecond);
    const lower = (upper - upperQuotient * ticksPerSecond) * 0x10000 + (low & 0xffff);
    const lowerQuotient = Math.floor(lower / ticksPerSecond);
    frame.seconds = upperQuotient * 0x10000 + lowerQuotient + offsetSeconds;
    frame.nanos = Math.floor((lower - lowerQuotient * ticksPerSecond) * (1e9 / ticksPerSecond));
  }

  private u16(data: Uint8Array, at: number): number {
    return this.littleEndian ? data[at] | (data[at + 1] << 8) : (data[at] << 8) | data[at + 1];
  }

  private u32(data: Uint8Array, at: number): number {
    return uint32At(data, at, this.littleEndian);
  }
}
