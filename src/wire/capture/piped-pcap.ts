import { PassThrough } from "node:stream";
import { asBuffer, copyOf } from "../../base/bytes/bytes.js";
import { lazy } from "../../base/bytes/lazy.js";
import { PCAP_HEADER_LENGTH, PcapReader, type PcapVariant } from "./pcap.js";

const pcapParser = lazy<typeof import("pcap-parser")>("pcap-parser");

/**
 * Classic microsecond pcap from a pipe, decoded by pcap-parser. That library believes any length field and ends
 * silently on a cut file, so it is handed only records that PcapReader has found whole and sane.
 */
export class PipedPcapReader extends PcapReader {
  private feed: PassThrough | undefined;

  protected override readFileHeader(data: Uint8Array, at: number, variant: PcapVariant): void {
    super.readFileHeader(data, at, variant);
    const header = asBuffer(copyOf(data, at, at + PCAP_HEADER_LENGTH));
    const isVersion2 = header[variant.littleEndian ? 4 : 5] === 2 && header[variant.littleEndian ? 5 : 4] === 0;
    const isClassic = isVersion2 && variant.digits === 6 && variant.recordHeaderLength === 16;
    this.feed = isClassic ? new PassThrough() : undefined;
    if (!this.feed) return;
    pcapParser()
      .parse(this.feed)
      .on("packet", ({ header, data }) => {
        this.setTime(header.timestampSeconds, header.timestampMicroseconds);
        this.emit(data, 0, header.capturedLength, header.originalLength);
      });
    this.feed.emit("data", header);
  }

  protected override readPacket(data: Uint8Array, at: number, length: number, originalLength: number): void {
    // Emitted, not written: the frame must come out before the chunk is reused.
    if (this.feed) this.feed.emit("data", asBuffer(data.subarray(at, at + this.variant.recordHeaderLength + length)));
    else super.readPacket(data, at, length, originalLength);
  }
}
