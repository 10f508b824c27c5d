import { asBuffer, toHex, uint16At, uint32At } from "../../base/bytes/bytes.js";
import { pcapVariantAt } from "./pcap.js";
import { BYTE_ORDER_MAGIC, SECTION_HEADER } from "./pcapng.js";
import { isTextDump } from "./text-dump.js";

/** How many leading bytes tell the formats apart. It is the length of a pcap header, so an idle pipe has as many. */
export const SNIFF_LENGTH = 24;
/** In text, how far in the first packet may be. */
const TEXT_SNIFF_LENGTH = 256 * 1024;

export type CaptureFormat = "pcap" | "pcapng" | "text";

/** Formats are known by content, never by file name. */
export function sniff(head: Uint8Array): CaptureFormat | undefined {
  if (head.length < SNIFF_LENGTH) return undefined;
  if (pcapVariantAt(head, 0)) return "pcap";
  const hasByteOrder = [true, false].some((littleEndian) => uint32At(head, 8, littleEndian) === BYTE_ORDER_MAGIC);
  if (uint32At(head, 0) === SECTION_HEADER && hasByteOrder) return "pcapng";
  return mayBeText(head) && isTextDump(head.subarray(0, TEXT_SNIFF_LENGTH)) ? "text" : undefined;
}

/** Two packets in a row without their bytes, as from a tcpdump that was not given `-w -`. */
const BARE_SUMMARIES = /^[\d:-]{8}[\d :-]{0,11}\.\d+ .*[\r\n]+[\d:-]{8}[\d :-]{0,11}\.\d+ /m;

/** Whether these first bytes decide the format. Only text can keep a pipe's reader waiting. */
export function isEnoughToSniff(head: Uint8Array): boolean {
  if (head.length >= TEXT_SNIFF_LENGTH || !mayBeText(head)) return true;
  return BARE_SUMMARIES.test(asBuffer(head).toString("latin1")) || sniff(head) !== undefined;
}

/** Terminal logs have escape sequences and backspaces too. */
function mayBeText(head: Uint8Array): boolean {
  return uint16At(head, 0) === 0xfffe || head.subarray(0, SNIFF_LENGTH).every((byte) => byte >= 0x07);
}

const unpack = (format: string, command: string): string =>
  `is compressed with ${format}, which quicsift does not read. Unpack it on the way in: \`${command} FILE | quicsift ingest -\``;
const convert = (format: string): string =>
  `is ${format}, which quicsift does not read. Convert it: \`editcap -F pcapng FILE out.pcapng\``;

const FOREIGN_MAGICS: [hex: string, explanation: string][] = [
  ["02214c18", unpack("lz4 in its legacy format", "lz4cat")],
  ["425a68", unpack("bzip2", "bzcat")],
  ["504b0304", "is a zip archive. Unpack it with `unzip FILE -d DIR`, then ingest the folder"],
  ["377abcaf271c", "is a 7z archive. Unpack it with `7z x FILE -oDIR`, then ingest the folder"],
  ["736e6f6f70000000", convert("a snoop capture")],
  ["474d4255", convert("a Network Monitor capture")],
];

/** For archives and other tools' captures: what it is, and how to convert it. */
export function explainForeign(head: Uint8Array): string | undefined {
  const isTar = asBuffer(head).toString("latin1", 257, 262) === "ustar";
  if (isTar) return "is a tar archive. Unpack it with `tar xf FILE`, then ingest the folder";
  const hex = toHex(head.subarray(0, SNIFF_LENGTH));
  return FOREIGN_MAGICS.find(([magic]) => hex.startsWith(magic))?.[1];
}

/** Says what a file that is no readable capture seems to be, and what to do about it. */
export function explainUnreadable(head: Uint8Array): string {
  if (head.length === 0) return "is empty";
  const foreign = explainForeign(head);
  if (foreign) return foreign;
  if (head.length < SNIFF_LENGTH && (pcapVariantAt(head, 0) || uint32At(head, 0) === SECTION_HEADER)) {
    return `ends after ${head.length} bytes, inside the capture's file header`;
  }
  const start = asBuffer(head).toString("latin1", 0, 512);
  if (start.startsWith("SQLite format")) return "is an SQLite database, not a capture. Name a database with --db";
  if (/^[A-Z_0]+_(SECRET|SECRET_0|RANDOM) [0-9a-f]{8}/im.test(start)) {
    return "is a key log, not a capture. Pass it with --keylog";
  }
  if (/^(\xff\xfe|\xfe\xff|[\t\n\r -~\x80-\xff]+$)/.test(start)) {
    return (
      "is text, not a capture. Save the packets as pcap or pcapng (`tcpdump -w`, or Save As in Wireshark), or print " +
      "their bytes (`tcpdump -xx`, or level 6 of FortiGate's sniffer); `quicsift dissect` reads bare packets in hex"
    );
  }
  return `is not a pcap or pcapng capture (it starts with ${toHex(head.subarray(0, 4))})`;
}
