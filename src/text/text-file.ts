import { asBuffer, copyOf, toText } from "../bytes/bytes.js";

/** Text as editors and shells save it: UTF-8 or UTF-16 in either order, with or without a byte-order mark. */
export function decodeTextFile(bytes: Uint8Array): string {
  const [a, b, c, d] = bytes;
  // Without a mark, UTF-16 shows by its first two characters being ASCII.
  const isLittle = (a === 0xff && b === 0xfe) || (a > 0 && b === 0 && c > 0 && d === 0);
  const isBig = (a === 0xfe && b === 0xff) || (a === 0 && b > 0 && c === 0 && d > 0);
  if (!isLittle && !isBig) return toText(bytes).replaceAll("\ufeff", "");
  const units = asBuffer(copyOf(bytes.subarray(0, bytes.length & ~1)));
  return (isBig ? units.swap16() : units).toString("utf16le").replaceAll("\ufeff", "");
}
