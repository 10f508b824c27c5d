import { uint16At } from "../../base/bytes/bytes.js";
import { bytesOfDumpLine, isDecryptedViewAfter, splitDumpLine, withoutFormatting } from "../../base/text/hex-text.js";
import { CapturedFrame, type FrameSink } from "./frame.js";

const MAX_LINE_LENGTH = 4096;
const MAX_PACKET_LENGTH = 256 * 1024;
/** A terminal's log may double the CR. One at the end of a chunk waits, since an LF may follow. */
const LINE_END = /\r{0,2}\n|\r(?!\r?$)/g;

const ETHERNET = 1;
const RAW_IP = 101;
/** A dump does not name its link type. These are told apart by where the EtherType and the IP header are. */
const LINKS = [
  { linkType: ETHERNET, typeAt: 12, ipAt: 14 },
  { linkType: 113, typeAt: 14, ipAt: 16 },
  { linkType: 276, typeAt: 0, ipAt: 20 },
  { linkType: RAW_IP, ipAt: 0 },
  { linkType: 0, ipAt: 4 },
  { linkType: ETHERNET, typeAt: 16, ipAt: 18 }, // with a VLAN tag
];

/** The link type, and the frame's length by its IP header. */
function guessLink(bytes: Uint8Array): { linkType: number; length: number } | undefined {
  for (const { linkType, typeAt, ipAt } of LINKS) {
    const version = bytes[ipAt] >> 4;
    if (bytes.length < ipAt + 20 || (version !== 4 && version !== 6)) continue;
    const length = ipAt + (version === 4 ? uint16At(bytes, ipAt + 2) : 40 + uint16At(bytes, ipAt + 4));
    const fits =
      typeAt === undefined
        ? length === bytes.length || (bytes[ipAt] === 0x45 && length > bytes.length && (bytes[ipAt + 6] & 0x9f) === 0)
        : uint16At(bytes, typeAt) === (version === 4 ? 0x0800 : 0x86dd);
    if (fits) return { linkType, length };
  }
  return undefined;
}

/** Whether text holds the dump of an IP packet, and not only of a QUIC packet or a hello. */
export function isTextDump(head: Uint8Array): boolean {
  let isFound = false;
  const frame = ({ bytes }: CapturedFrame): void => {
    isFound ||= guessLink(bytes) !== undefined;
  };
  const reader = new TextDumpReader({ frame, fault() {}, keyLog() {} });
  reader.push(head);
  reader.end();
  return isFound;
}

/** A date and time, or seconds since 1970, which tshark puts after a number. A time of day without a date is not used. */
const TIME = /^\s*(?:\d+\s+)?(?:(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)|(\d{9,10}))\.(\d{1,9})\b/;

/** Packets as text: lines of an offset and hex bytes, with any other lines around them. */
export class TextDumpReader {
  readonly bookmark = undefined;
  private readonly sink: FrameSink;
  private readonly frame = new CapturedFrame();
  private decoder: InstanceType<typeof TextDecoder> | undefined;
  private unfinishedLine = "";
  /** Where the line being read starts, in characters. */
  private offset = 0;
  /** What the lines since the last packet gave as the time. */
  private time: RegExpExecArray | null = null;
  private packet: number[] | undefined;
  /** Set for the rest of a packet whose lines do not follow each other. */
  private isSkipping = false;
  private isDecryptedView = false;

  constructor(sink: FrameSink) {
    this.sink = sink;
  }

  push(chunk: Uint8Array): void {
    // PowerShell's `>` writes UTF-16, with a byte-order mark.
    this.decoder ??= new TextDecoder(uint16At(chunk, 0) === 0xfffe ? "utf-16le" : "utf-8");
    const text = this.unfinishedLine + this.decoder.decode(chunk, { stream: true });
    let start = 0;
    for (const { 0: lineEnd, index } of text.matchAll(LINE_END)) {
      this.readLine(text.slice(start, index));
      this.offset += index + lineEnd.length - start;
      start = index + lineEnd.length;
    }
    const last = text.slice(start);
    this.unfinishedLine = last.slice(0, MAX_LINE_LENGTH) + last.slice(MAX_LINE_LENGTH).slice(-2);
    this.offset += last.length - this.unfinishedLine.length;
  }

  end(): boolean {
    this.readLine(this.unfinishedLine);
    this.emit();
    return true;
  }

  private readLine(printed: string): void {
    const line = withoutFormatting(printed.slice(0, MAX_LINE_LENGTH)).trimEnd();
    const dumped = splitDumpLine(line);
    if (!dumped) {
      this.isDecryptedView = isDecryptedViewAfter(line) ?? this.isDecryptedView;
      this.time = TIME.exec(line) ?? this.time;
      return;
    }
    if (this.isDecryptedView) return;
    if (dumped.offset === 0) this.begin();
    const bytes = bytesOfDumpLine(dumped.content);
    if (this.isSkipping || bytes.length === 0) return;
    if (dumped.offset === this.packet?.length && dumped.offset < MAX_PACKET_LENGTH) this.packet.push(...bytes);
    else if (this.packet) {
      this.sink.fault(dumped.offset === this.packet.length ? "block_too_large" : "damaged_record", this.offset);
      this.isSkipping = true;
    }
  }

  private begin(): void {
    this.emit();
    const [, day, clock, epoch, fraction = ""] = this.time ?? [];
    this.frame.seconds = day ? Date.parse(`${day}T${clock}Z`) / 1000 : Number(epoch);
    this.frame.nanos = Number(fraction.padEnd(9, "0"));
    this.frame.digits = fraction.length;
    this.time = null;
    this.packet = [];
    this.isSkipping = false;
  }

  private emit(): void {
    if (!this.packet?.length) return;
    const data = Buffer.from(this.packet);
    const { linkType, length } = guessLink(data) ?? { linkType: ETHERNET, length: 0 };
    this.packet = undefined;
    this.frame.number++;
    const originalLength = Math.max(length, data.length);
    this.sink.frame(Object.assign(this.frame, { linkType, data, start: 0, end: data.length, originalLength }));
  }
}
