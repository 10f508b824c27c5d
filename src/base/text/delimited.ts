/** Rows of CSV and TSV in which captured text cannot run as a spreadsheet formula. */

import type { Json } from "../bytes/json.js";
import { cellText, printable } from "./printable.js";

/** A quote in front makes a spreadsheet take the cell as text. A number is left as it is, sign and all. */
function escapeFormula(value: Json): string {
  const text = cellText(value);
  return typeof value !== "number" && /^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(text) ? `'${text}` : text;
}

const quoted = (cell: string): string => (/[",;\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);

/** RFC 4180. Control characters are kept, unless the line is for a terminal. Some spreadsheets split at semicolons. */
export function csvLine(values: Json[], isForTerminal = false): string {
  const cell = (value: Json): string => quoted(isForTerminal ? printable(escapeFormula(value)) : escapeFormula(value));
  return `${values.map((value) => (value === null || typeof value === "boolean" ? cellText(value) : cell(value))).join()}\n`;
}

const TSV_ESCAPES: Record<string, string> = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" };

/** TSV has no quoting, so tabs, line ends and other control characters are escaped with a backslash. */
export function tsvLine(values: Json[]): string {
  // A spreadsheet would strip a cell's leading quotation mark, and run what follows.
  const cells = values.map((value) => escapeFormula(value).replace(/^"/, `'"`));
  return `${cells.map((cell) => printable(cell.replace(/[\\\t\n\r]/g, (character) => TSV_ESCAPES[character]))).join("\t")}\n`;
}
