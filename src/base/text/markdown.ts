/** GitHub's Markdown, in which captured text stays text. */
import type { Json } from "../bytes/json.js";
import { cellText, printable } from "./printable.js";

const WORD_OR_MARK = /[\p{L}\p{N}@#](?:[\p{L}\p{N}_.:/@#%?=+-]*[\p{L}\p{N}/])?|[\\`*_~[\]<>&|$]/gu;
const MARK = /[\\`*~[\]<>&|$]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])/gu;
/** Host names, URLs, mentions and issue numbers. No backslash keeps trackers from making links of these; code does. */
const LINK = /\.\p{L}{2}|www\.|:\/|@.|#\d/iu;
const BLOCK_START = /^(?:[#+=-]|\d+[.)](?= |$))/;

/** Any text, for a line or a table's cell: no markup, HTML, link or line end comes of it. */
export function markdownText(text: string): string {
  return printable(text)
    .replace(WORD_OR_MARK, (word) => (LINK.test(word) ? `\`${word}\`` : word.replace(MARK, "\\$&")))
    .replace(/^ +/, (spaces) => "&#32;".repeat(spaces.length))
    .replace(BLOCK_START, (start) => `${start.slice(0, -1)}\\${start.at(-1)}`);
}

/** Any text as code. Not for a table's cell, which a pipe ends even in code. */
export function markdownCode(text: string): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, { length }) => Math.max(most, length), 0);
  const [fence, space] = ["`".repeat(longest + 1), longest > 0 ? " " : ""];
  return fence + space + printable(text) + space + fence;
}

export const markdownRow = (values: readonly Json[]): string =>
  `| ${values.map((value) => (typeof value === "number" ? value : markdownText(cellText(value)))).join(" | ")} |`;

/** The lines of a table, to which `markdownRow` can add. Columns of numbers are set to the right. */
export function markdownTable(headings: readonly string[], rows: readonly (readonly Json[])[]): string[] {
  const rules = headings.map((_, index) => (rows.some((row) => typeof row[index] === "number") ? "--:" : "---"));
  return [markdownRow(headings), `| ${rules.join(" | ")} |`, ...rows.map(markdownRow)];
}
