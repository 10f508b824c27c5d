import type { Json } from "../../base/bytes/json.js";
import { markdownRow, markdownTable } from "../../base/text/markdown.js";
import { cellText, printable } from "../../base/text/printable.js";
import type { Rows } from "../../db/query/source.js";
import { bold, pad, type Style, shorten, terminalWidth, widthOf, wrap } from "./style.js";

/** Columns are as wide as the first so many rows need. The rest stream. */
const SAMPLE_ROWS = 500;
const GAP = "  ";
const MIN_WIDTH = 6;

export interface TableColumn<T> {
  heading: string;
  value(row: T): Json;
  /** In a narrow terminal, columns with this are left out before others are shortened: the lowest first. */
  expendable?: number;
  /** It is shortened down to this width before any column is left out. */
  shrinksTo?: number;
  /** It goes on in further lines instead of being shortened. */
  wraps?: boolean;
  /** The colour of a value, where there are colours. */
  style?(value: Json): Style | undefined;
}

interface Layout {
  index: number;
  width: number;
  isNumeric: boolean;
  expendable?: number;
  shrinksTo?: number;
}

/** The first row tells which columns hold numbers. */
export async function* markdownLines<T>(columns: readonly TableColumn<T>[], rows: Rows<T>): AsyncIterable<string> {
  const start = (first: Json[][]): string =>
    `${markdownTable(
      columns.map(({ heading }) => heading.trim()),
      first,
    ).join("\n")}\n`;
  let isFirst = true;
  for await (const row of rows) {
    const values = columns.map((column) => column.value(row));
    yield isFirst ? start([values]) : `${markdownRow(values)}\n`;
    isFirst = false;
  }
  if (isFirst) yield start([]);
}

/**
 * Adds to `leftOut` the headings of the columns for which the terminal has no room. Live rows cannot wait for a sample:
 * the first one sets the widths, and none is shortened to them.
 */
export async function* tableLines<T>(
  columns: readonly TableColumn<T>[],
  rows: Rows<T>,
  leftOut: string[] = [],
  isLive = false,
): AsyncIterable<string> {
  const limit = terminalWidth();
  const sample: Json[][] = [];
  let layout: Layout[] | undefined;

  const line = (values: Json[], shown: Layout[], isHeading = false): string => {
    const lines = [""];
    let start = 0;
    for (const { index, width, isNumeric } of shown) {
      const text = printable(cellText(values[index]));
      const style = isHeading ? undefined : columns[index].style?.(values[index]);
      const parts = !limit || isLive ? [text] : columns[index].wraps ? wrap(text, width) : [shorten(text, width)];
      for (let row = 0; row < parts.length; row++) {
        const before = row === 0 ? lines[0] : pad(lines[row] ?? "", start);
        lines[row] = before + pad(parts[row], width, isNumeric, style) + GAP;
      }
      start += width + GAP.length;
    }
    return lines.length === 1 ? lines[0].trimEnd() : lines.map((each) => each.trimEnd()).join("\n");
  };

  function* flush(isAll: boolean): Iterable<string> {
    const headings = columns.map(({ heading }) => heading);
    const measured = columns.map((column, index) => measure(column, index, sample, isAll));
    layout = fit(measured, limit);
    for (const column of measured)
      if (sample.length > 0 && !layout.includes(column)) leftOut.push(headings[column.index].trim());
    yield `${bold(line(headings, layout, true))}\n`;
    for (const values of sample) yield `${line(values, layout)}\n`;
  }

  for await (const row of rows) {
    const values = columns.map((column) => column.value(row));
    if (layout) yield `${line(values, layout)}\n`;
    else if (sample.push(values) === (isLive ? 1 : SAMPLE_ROWS)) yield* flush(false);
  }
  if (!layout) yield* flush(true);
}

function measure<T>(column: TableColumn<T>, index: number, sample: Json[][], isAll: boolean): Layout {
  const values = sample.map((row) => row[index]);
  const isNumeric =
    values.some((value) => typeof value === "number") &&
    values.every((value) => value === null || typeof value === "number");
  const width = Math.max(widthOf(column.heading), ...values.map((value) => widthOf(printable(cellText(value)))));
  // Numbers grow down a list, and one that is shortened is wrong.
  return { ...column, index, width: isNumeric && !isAll ? Math.max(width, 8) : width, isNumeric };
}

function fit(columns: Layout[], limit = Number.POSITIVE_INFINITY): Layout[] {
  let shown = columns;
  const excess = (): number => shown.reduce((sum, { width }) => sum + width + GAP.length, -GAP.length) - limit;
  const wanted = columns.map(({ width }) => width);
  for (const column of columns) column.width = Math.min(column.width, column.shrinksTo ?? limit);
  const optional = columns.filter(({ expendable }) => expendable);
  for (const column of optional.sort((a, b) => (a.expendable ?? 0) - (b.expendable ?? 0))) {
    if (excess() > 0) shown = shown.filter((other) => other !== column);
  }
  for (const column of shown) column.width = Math.min(wanted[column.index], column.width + Math.max(0, -excess()));
  while (excess() > 0) {
    const [widest] = shown
      .filter(({ isNumeric, width }) => !isNumeric && width > MIN_WIDTH)
      .sort((a, b) => b.width - a.width);
    if (!widest) break;
    widest.width--;
  }
  return shown;
}
