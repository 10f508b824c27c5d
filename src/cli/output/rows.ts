import { csvLine, tsvLine } from "../../base/text/delimited.js";
import { printableJson } from "../../base/text/printable.js";
import type { Row } from "../../db/fields/field.js";
import type { Rows } from "../../db/query/source.js";
import { isTable, type OutputFormat } from "../options.js";
import { printAll, tell } from "./streams.js";
import { markdownLines, type TableColumn, tableLines } from "./table.js";

/** A JSON array with one item a line, or the lines alone. */
export async function* jsonLines(items: Rows<unknown>, format: "json" | "jsonl"): AsyncIterable<string> {
  let separator = "[\n";
  for await (const item of items) {
    yield format === "jsonl" ? `${printableJson(item)}\n` : separator + printableJson(item);
    separator = ",\n";
  }
  if (format === "json") yield separator === ",\n" ? "\n]\n" : "[]\n";
}

export async function* delimitedLines(
  rows: Rows<Row>,
  keys: readonly string[],
  format: "csv" | "tsv",
  isForTerminal = process.stdout.isTTY,
): AsyncIterable<string> {
  const line = (values: Row[string][]): string => (format === "tsv" ? tsvLine(values) : csvLine(values, isForTerminal));
  yield line([...keys]);
  for await (const row of rows) yield line(keys.map((key) => row[key]));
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
  if (!isTable(format))
    return printAll(
      format === "json" || format === "jsonl" ? jsonLines(rows, format) : delimitedLines(rows, keys, format),
    );
  const columns = table ?? keys.map((key) => plainColumn<T>(key));
  const leftOut: string[] = [];
  await printAll(format === "table" ? tableLines(columns, rows, leftOut, isLive) : markdownLines(columns, rows));
  if (leftOut.length > 0) tell(`No room for ${leftOut.join(", ")}. Widen the terminal, or use --format csv.`);
}
