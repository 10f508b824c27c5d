import { isUtf8 } from "node:buffer";
import { closeSync, fstatSync, readSync } from "node:fs";
import { asBuffer, copyOf } from "../bytes/bytes.js";
import { fileError, InputError } from "../bytes/errors.js";
import { openFile } from "../bytes/files.js";

/** The text is held as one string, and what is made of it takes several times as much memory. */
const MAX_MEGABYTES = 250;
const BLOCK_SIZE = 64 * 1024;

/** A file, a pipe, or `-` for standard input. `kind` is what a refusal calls it. */
export function readTextFile(path: string, kind: string): string {
  const checkSize = (bytes: number): void => {
    if (bytes <= MAX_MEGABYTES * 1e6) return;
    throw new InputError(
      `${path}: is over ${MAX_MEGABYTES} MB, the limit for ${kind}. Keep only the lines that you need, or split it into several files`,
    );
  };
  let descriptor = 0;
  try {
    if (path !== "-") descriptor = openFile(path, "r");
    checkSize(fstatSync(descriptor).size);
    const block = Buffer.allocUnsafe(BLOCK_SIZE);
    const chunks: Uint8Array[] = [];
    for (let total = 0; ; ) {
      const length = readSync(descriptor, block);
      if (length === 0) return decodeTextFile(Buffer.concat(chunks));
      total += length;
      checkSize(total);
      chunks.push(copyOf(block.subarray(0, length)));
    }
  } catch (error) {
    throw fileError(path, error);
  } finally {
    if (descriptor !== 0) closeSync(descriptor);
  }
}

/**
 * Text as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark; UTF-32 with one; or else
 * Windows' Western code page.
 */
export function decodeTextFile(bytes: Uint8Array): string {
  return decode(asBuffer(bytes)).replaceAll("\ufeff", "");
}

function decode(bytes: Buffer): string {
  const mark = bytes.toString("hex", 0, 4);
  if (mark === "fffe0000" || mark === "0000feff") return decodeUtf32(bytes, mark === "fffe0000");
  const [a, b, c, d] = bytes;
  // Without a mark, UTF-16 shows by its first two characters being ASCII.
  const isLittle = mark.startsWith("fffe") || (a > 0 && b === 0 && c > 0 && d === 0);
  const isBig = mark.startsWith("feff") || (a === 0 && b > 0 && c === 0 && d > 0);
  if (isLittle || isBig) {
    const units = asBuffer(copyOf(bytes.subarray(0, bytes.length & ~1)));
    return (isBig ? units.swap16() : units).toString("utf16le");
  }
  if (isUtf8(bytes)) return bytes.toString();
  // Line by line, since files are joined from several sources.
  return bytes.toString("latin1").replace(/[^\r\n]+/g, (line) => {
    const raw = Buffer.from(line, "latin1");
    return isUtf8(raw) ? raw.toString() : line.replace(/[\x91-\x94]/g, (quote) => "‘’“”"[quote.charCodeAt(0) - 0x91]);
  });
}

function decodeUtf32(bytes: Buffer, isLittle: boolean): string {
  return Array.from({ length: bytes.length >> 2 }, (_, index) => {
    const code = isLittle ? bytes.readUInt32LE(index * 4) : bytes.readUInt32BE(index * 4);
    return code > 0x10ffff ? "\ufffd" : String.fromCodePoint(code);
  }).join("");
}
