import type { Json } from "../../base/bytes/json.js";
import { csvCell, tsvCell } from "../../base/text/delimited.js";
import { jsonMember, printableJson, printableJsonText } from "../../base/text/printable.js";
import { type Field, present, type Row } from "../../db/fields/field.js";
import type { Column } from "../../db/fields/field-names.js";
import type { Rows } from "../../db/query/source.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { isTable, type OutputFormat } from "../options.js";
import { printAll, tell } from "./streams.js";
import { markdownLines, type TableColumn, tableLines } from "./table.js";

/** A JSON array with one item a line, or the lines alone. */
export async function* jsonLines<T>(
  items: Rows<T>,
  format: "json" | "jsonl",
  jsonOf: (item: T) => string = printableJson,
): AsyncIterable<string> {
  let separator = "[\n";
  for await (const item of items) {
    yield format === "jsonl" ? `${jsonOf(item)}\n` : separator + jsonOf(item);
    separator = ",\n";
  }
  if (format === "json") yield separator === ",\n" ? "\n]\n" : "[]\n";
}

/** `cellsOf` gives the rows, with each value as the cell that its argument makes. */
async function* delimitedLines(
  keys: readonly string[],
  cellsOf: (cell: (value: Json) => string) => Rows<string[]>,
  format: "csv" | "tsv",
  isForTerminal = process.stdout.isTTY,
): AsyncIterable<string> {
  const cell = format === "tsv" ? tsvCell : (value: Json) => csvCell(value, isForTerminal);
  const line = (cells: string[]): string => `${cells.join(format === "tsv" ? "\t" : ",")}\n`;
  yield line(keys.map(cell));
  for await (const cells of cellsOf(cell)) yield line(cells);
}

/** What `printRows` makes of `source.list`, in half the time: a value that recurs becomes text only once. */
export function recordLines(
  source: SqliteSource,
  columns: readonly Column[],
  ids: Iterable<bigint>,
  format: "csv" | "tsv" | "json" | "jsonl",
  isForTerminal?: boolean,
): AsyncIterable<string> {
  if (format === "csv" || format === "tsv") {
    const fields = columns.map(({ field }) => field);
    const cellsOf = (cell: (value: Json) => string) =>
      source.stored(fields, ids, (stored, at) =>
        cell(fields[at].call ? (stored as Json) : present(fields[at], stored)),
      );
    return delimitedLines(
      columns.map(({ heading }) => heading),
      cellsOf,
      format,
      isForTerminal,
    );
  }
  const byKey = new Map(columns.map(({ heading, field }) => [heading, field]));
  const writers = [...byKey].map(([key, field]) => memberWriter(key, field));
  const members = source.stored([...byKey.values()], ids, (stored, at) => writers[at](stored));
  return jsonLines(members, format, (row) => `{${row.join()}}`);
}

function memberWriter(key: string, field: Field): (stored: unknown) => string {
  const start = jsonMember(key, "");
  if (field.call && field.type === "object") return (stored) => start + printableJsonText(String(stored));
  const isText = !field.many && ["text", "host", "hex", "address", "time"].includes(field.type);
  // A handshake's own text is used once, so it is not worth joining.
  const isOwnText = isText && (field.scope === "record" || field.scope === "name" || field.scope === "hello");
  return (stored) =>
    isOwnText && typeof stored === "string"
      ? start + printableJson(stored)
      : jsonMember(key, printableJson(present(field, stored)));
}

export const plainColumn = <T extends Row>(key: string, expendable?: number): TableColumn<T> => ({
  heading: key,
  value: (row) => row[key],
  expendable,
});

/** Streams rows in any format. A table may show them its own way; the other formats give the keys as they are. */
export async function printRows<T extends Row>(
  rows: Rows<T>,
  keys: readonly string[],
  format: OutputFormat = "table",
  table?: TableColumn<T>[],
  isLive = false,
): Promise<void> {
  async function* cellsOf(cell: (value: Json) => string): AsyncIterable<string[]> {
    for await (const row of rows) yield keys.map((key) => cell(row[key]));
  }
  if (format === "json" || format === "jsonl") return printAll(jsonLines(rows, format));
  if (!isTable(format)) return printAll(delimitedLines(keys, cellsOf, format));
  const columns = table ?? keys.map((key) => plainColumn<T>(key));
  const leftOut: string[] = [];
  await printAll(format === "table" ? tableLines(columns, rows, leftOut, isLive) : markdownLines(columns, rows));
  if (leftOut.length > 0) tell(`No room for ${leftOut.join(", ")}. Widen the terminal, or use --format csv.`);
}
