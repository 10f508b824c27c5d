/** Rows of CSV and TSV in which captured text cannot run as a spreadsheet formula. */

import type { Json } from "../bytes/json.js";
import { cellText, printable } from "./printable.js";

/** A quote in front makes a spreadsheet take the cell as text. A number is left as it is, sign and all. */
function escapeFormula(value: Json): string {
  const text = cellText(value);
  return typeof value !== "number" && /^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(text) ? `'${text}` : text;
}

const quoted = (cell: string): string => (/[",;\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);

/** RFC 4180. Control characters are kept, unless the cell is for a terminal. Some spreadsheets split at semicolons. */
export const csvCell = (value: Json, isForTerminal = false): string =>
  quoted(isForTerminal ? printable(escapeFormula(value)) : escapeFormula(value));

export const csvLine = (values: Json[]): string => `${values.map((value) => csvCell(value))}\n`;

const TSV_ESCAPES: Record<string, string> = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" };

/** TSV has no quoting, so tabs, line ends and other control characters are escaped with a backslash. */
export function tsvCell(value: Json): string {
  // A spreadsheet would strip a cell's leading quotation mark, and run what follows.
  const text = escapeFormula(value).replace(/^"/, `'"`);
  return printable(text.replace(/[\\\t\n\r]/g, (character) => TSV_ESCAPES[character]));
}
