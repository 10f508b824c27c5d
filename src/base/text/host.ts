import { domainToASCII } from "node:url";
import { Writer } from "../bytes/writer.js";

const ASCII = /^[\0-\x7f]*$/;
const DOTS = /[.。．｡]/;

/** The form in which host names are compared: lower case, punycode, and no final dot. */
export function normalizeHost(name: string): string {
  const lower = name.toLowerCase();
  const ascii = ASCII.test(lower) ? lower : lower.split(DOTS).map(labelToAscii).join(".");
  return ascii.endsWith(".") ? ascii.slice(0, -1) : ascii;
}

/** Label by label, so that wildcards and odd characters in the other labels stay as they are. */
function labelToAscii(label: string): string {
  return ASCII.test(label) || /[*?/#:]/.test(label) ? label : domainToASCII(label) || label;
}

const reversed = new Writer();

export function reverse(text: string): string {
  if (!ASCII.test(text)) return [...text].reverse().join("");
  for (let at = text.length - 1; at >= 0; at--) reversed.u8(text.charCodeAt(at));
  return reversed.takeText();
}

/** Reversed, so that the names under a domain are neighbours in an index. */
export function hostKey(name: string): string {
  return reverse(normalizeHost(name));
}
