/** The text between a filter's quotes. */
import { concat } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";

const ESCAPE =
  /(\\(?:[xX][0-9a-fA-F]{1,2}|u[0-9a-fA-F]{4}(?:\\u[dD][c-fC-F][0-9a-fA-F]{2})?|U[0-9a-fA-F]{8}|[0-7]{1,3}|.))/s;
const CONTROLS: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

/**
 * C's escapes. One that is unknown keeps its backslash, so that a regular expression's `\.` needs no doubling. In a
 * pattern, so do `\b` and the back references.
 */
export function unescapeString(quoted: string, isPattern = false): Uint8Array {
  const parts = quoted.split(ESCAPE);
  return concat(
    ...parts.map((part, at) =>
      at % 2 === 0 || (isPattern && /^\\[b1-9]$/.test(part)) ? Buffer.from(part) : escaped(part),
    ),
  );
}

function escaped(sequence: string): Uint8Array {
  const [, letter] = sequence;
  // As in JSON, two of these may be the halves of one character.
  if (letter === "u" && sequence.length > 2) return Buffer.from(JSON.parse(`"${sequence}"`));
  const isOctal = /[0-7]/.test(letter);
  const isNumber = isOctal || (/[xu]/i.test(letter) && sequence.length > 2);
  if (!isNumber) return Buffer.from(CONTROLS[letter] ?? (/["'\\]/.test(letter) ? letter : sequence));
  const code = isOctal ? Number.parseInt(sequence.slice(1), 8) : Number.parseInt(sequence.slice(2), 16);
  const isByte = !/u/i.test(letter);
  if (code > (isByte ? 0xff : 0x10ffff))
    throw new InputError(`${sequence} is too large for a ${isByte ? "byte" : "character"}`);
  return isByte ? Uint8Array.of(code) : Buffer.from(String.fromCodePoint(code));
}
