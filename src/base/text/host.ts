import { domainToASCII } from "node:url";

/** The form in which host names are compared: lower case, punycode, and no final dot. */
export function normalizeHost(name: string): string {
  const lower = name.toLowerCase();
  const ascii = /^[\0-\x7f]*$/.test(lower)
    ? lower
    : lower
        .split(/[.。．｡]/)
        .map(labelToAscii)
        .join(".");
  return ascii.endsWith(".") ? ascii.slice(0, -1) : ascii;
}

/** Label by label, so that wildcards and odd characters in the other labels stay as they are. */
function labelToAscii(label: string): string {
  return /^[\0-\x7f]*$/.test(label) || /[*?/#:]/.test(label) ? label : domainToASCII(label) || label;
}

export function reverse(text: string): string {
  let reversed = "";
  for (const character of text) reversed = character + reversed;
  return reversed;
}

export function hostKey(name: string): string {
  return reverse(normalizeHost(name));
}
