/** Hex as people paste it: plain, grouped, as source code, or as the dump of xxd, hexdump -C, tcpdump or Wireshark. */
import { stripVTControlCharacters } from "node:util";
import { fromHex } from "../bytes/bytes.js";
import { InputError } from "../bytes/errors.js";

const DUMP_LINE = /^\s*(?:0x)?([0-9a-f]{4,8})(?::\s*|\s{2,}|\t|\s(?=[0-9a-f]{2}\b)|$)(.*)$/i;
const MAX_DUMP_LENGTH = 1 << 20;

/** Terminals add colour codes, and mail and web pages no-break spaces. */
export const withoutFormatting = (text: string): string => stripVTControlCharacters(text).replaceAll("\u00a0", " ");

/**
 * Gives the runs of bytes in a text: for a dump one per packet, and otherwise one per line, for the caller to join
 * unless the lines are packets of their own.
 */
export function parseHexText(pasted: string): { runs: Uint8Array[]; isDump: boolean } {
  const text = withoutFormatting(pasted);
  const lines = text.split(/\r\n|\r|\n/);
  const first = lines.map((line) => DUMP_LINE.exec(line)).find(Boolean);
  // No packet starts with four zeros and then a colon or a gap, but a line in the middle of one might.
  const isDump =
    first &&
    Number.parseInt(first[1], 16) === 0 &&
    first[2] !== "" &&
    !isPlainHex(lines.slice(0, lines.indexOf(first.input)));
  return isDump ? { runs: parseDump(lines), isDump } : { runs: parsePlain(text), isDump: false };
}

const isPlainHex = (lines: string[]): boolean => lines.some((line) => /^[\s:]*[0-9a-f][0-9a-f\s:]*$/i.test(line));

/** One byte string, such as an option's value. */
export function parseHex(text: string): Uint8Array {
  return Buffer.concat(parseHexText(text).runs);
}

function parsePlain(text: string): Uint8Array[] {
  const blank = (match: string): string => match.replace(/[^\r\n]/g, " ");
  const cleaned = text.replace(/\/\*.*?\*\/|(?:#|\/\/)[^\r\n]*|^[^\r\n{=]*=\s*(?=[{["'b])b?|\x1a/gms, blank);
  const runs: Uint8Array[] = [];
  let digits = "";
  for (const [index, line] of cleaned.split(/\r\n|\r|\n/).entries()) {
    for (const { 0: token, index: column } of line.matchAll(/(?:0x|\\x)[0-9a-f]+|[^\s:,;.\-"'{}[\]\u200b]+/gi)) {
      const bare = token.replace(/^(0x|\\x)/i, "");
      const stray = /[^0-9a-f]/i.exec(bare);
      if (stray) {
        const place = `line ${index + 1}, column ${column + token.length - bare.length + stray.index + 1}`;
        throw new InputError(`${JSON.stringify(stray[0])} at ${place} is not a hex digit`);
      }
      digits += bare.length === 1 && bare !== token ? `0${bare}` : bare;
    }
    // A line may be wrapped in the middle of a byte.
    if (digits.length % 2 === 0 && digits !== "") {
      runs.push(fromHex(digits));
      digits = "";
    }
  }
  if (digits !== "") throw new InputError("the number of hex digits is odd: one is missing, or one too many");
  return runs;
}

function parseDump(lines: string[]): Uint8Array[] {
  const packets: number[][] = [];
  let previous: number[] = [];
  let isRepeating = false;
  let isDecryptedView = false;
  for (const [index, line] of lines.entries()) {
    isDecryptedView = isDecryptedViewAfter(line) ?? isDecryptedView;
    isRepeating ||= line.trim() === "*";
    const dumped = isDecryptedView ? undefined : splitDumpLine(line);
    if (!dumped) continue;
    const { offset, content } = dumped;
    if (offset === 0) packets.push([]);
    const bytes = packets.at(-1) ?? [];
    while (isRepeating && previous.length > 0 && bytes.length < Math.min(offset, MAX_DUMP_LENGTH)) {
      bytes.push(...previous);
    }
    isRepeating = false;
    if (offset !== bytes.length) {
      throw new InputError(
        `line ${index + 1} of the dump is at offset ${offset}, but ${bytes.length} bytes come before it`,
      );
    }
    previous = bytesOfDumpLine(content);
    bytes.push(...previous);
  }
  return packets.map((bytes) => Buffer.from(bytes));
}

/** tshark -x follows a frame with views of what it decrypted, each under a title, and then an empty line. */
export function isDecryptedViewAfter(line: string): boolean | undefined {
  return /\(\d+ bytes?\):\s*$/.test(line) ? !/^\s*(Frame|Packet)\b/.test(line) : line === "" ? false : undefined;
}

export function splitDumpLine(line: string): { offset: number; content: string } | undefined {
  const match = DUMP_LINE.exec(line);
  return match ? { offset: Number.parseInt(match[1], 16), content: match[2] } : undefined;
}

/** A whole line of 16 bytes, as nearly all are. */
const FULL_LINE = /^\s*((?:[0-9a-f]{2} {0,2}){15}[0-9a-f]{2})(?:\s*$|(?:\t|\s\s)\s*\S.{0,17}$)/i;

/** The text column can look like hex too. It is known by spelling out the bytes before it. */
export function bytesOfDumpLine(content: string): number[] {
  const full = FULL_LINE.exec(content)?.[1];
  if (full && !full.slice(25).includes("  ")) return [...fromHex(full.replaceAll(" ", ""))];
  const bytes: number[] = [];
  let beforeGap = 0;
  let spelled = "";
  for (const { 0: token, index } of content.matchAll(/\S+/g)) {
    if (!/^([0-9a-f]{2})+$/i.test(token)) break;
    for (const byte of fromHex(token)) {
      bytes.push(byte);
      if (byte !== 0x20) spelled += byte > 0x20 && byte < 0x7f ? String.fromCharCode(byte) : ".";
    }
    const rest = content.slice(index + token.length);
    if (!/^(\t|\s\s|\s?$)/.test(rest)) continue;
    const column = rest.replace(/\s/g, "");
    if (column === "" || column === spelled || column === `|${spelled}|`) return bytes;
    beforeGap = bytes.length;
  }
  return bytes.slice(0, beforeGap || bytes.length);
}
