/** A comparison as text, side by side. */

import { CHANGE_MARKS, type ComparedRow, type ComparisonLayout } from "../../identity/fingerprint/diff-text.js";
import { bold, dim, green, pad, red, terminalWidth, widthOf, wrap, yellow } from "./style.js";

const DEFAULT_WIDTH = 100;

const STYLES = { added: green, removed: red, changed: yellow, reordered: yellow };

const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

export const TERMINAL_LAYOUT: ComparisonLayout = {
  sides: (a, b) => [...heading("A", a), ...heading("B", b)],
  heading: (...lines) => lines.map((line) => bold(line)),
  list: indented,
  table: tableOf,
  paragraph: (text) => indented(wrap(text, (terminalWidth() ?? DEFAULT_WIDTH) - 2)),
  remarks: (lines) => lines,
};

function heading(side: string, text: string): string[] {
  const lines = wrap(text, (terminalWidth() ?? DEFAULT_WIDTH) - 3);
  return lines.map((line, index) => `${index === 0 ? bold(side) : " "}  ${line}`);
}

function* tableOf(lines: ComparedRow[]): Iterable<string> {
  const total = terminalWidth() ?? DEFAULT_WIDTH;
  // A short list has room for whole names. In a long one, their common start becomes a heading.
  const isGrouped = lines.length > 6;
  const split = (field: string): [section: string, name: string] => {
    const dot = isGrouped ? field.indexOf(".") : -1;
    return [field.slice(0, Math.max(0, dot)), field.slice(dot + 1)];
  };
  const nameWidth = Math.min(Math.floor(total * 0.56), Math.max(...lines.map(({ field }) => widthOf(split(field)[1]))));
  const valueWidth = Math.max(10, Math.floor((total - nameWidth - 6) / 2));
  const width = Math.min(valueWidth, Math.max(...lines.map(({ cells }) => widthOf(cells[0]))));
  const row = (name: string, a: string, b: string): string =>
    `${pad(name, nameWidth)}  ${pad(a, width)}  ${b}`.trimEnd();

  yield dim(`  ${row("", "A", "B")}`);
  let section = "";
  for (const { field, change, cells: values } of lines) {
    const [own, name] = split(field);
    if (own !== section) yield bold(own);
    section = own;
    const [mark, style] = change ? [CHANGE_MARKS[change], STYLES[change]] : [" ", String];
    const cells = [wrap(name, nameWidth), wrap(values[0], width), wrap(values[1], 2 * valueWidth - width)];
    for (let line = 0; cells.some((cell) => line < cell.length); line++) {
      yield `${line === 0 ? style(mark) : " "} ${row(cells[0][line] ?? "", cells[1][line] ?? "", cells[2][line] ?? "")}`;
    }
  }
}
