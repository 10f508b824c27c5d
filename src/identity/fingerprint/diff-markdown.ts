import { markdownTable, markdownText } from "../../base/text/markdown.js";
import type { Comparison } from "./diff.js";
import { CHANGE_MARKS, type ComparisonLayout, comparisonLines } from "./diff-text.js";

const list = (items: string[]): string[] => items.map((item) => `- ${markdownText(item)}`);

const LAYOUT: ComparisonLayout = {
  sides: (a, b) => [`- **A** ${markdownText(a)}`, `- **B** ${markdownText(b)}`],
  heading: (...lines) => [`### ${markdownText(lines.map((line) => line.trim()).join(" "))}`, ""],
  list,
  table: (rows) =>
    markdownTable(
      ["", "field", "A", "B"],
      rows.map(({ field, change, cells }) => [change ? CHANGE_MARKS[change] : "", field, ...cells]),
    ),
  paragraph: (text) => [markdownText(text)],
  remarks: (lines) => lines.flatMap((line) => ["", markdownText(line)]).slice(1),
};

export function comparisonMarkdown(comparison: Comparison, nameA: string, nameB: string): string {
  return `${[...comparisonLines(comparison, nameA, nameB, LAYOUT)].join("\n").replaceAll("\n\n\n", "\n\n")}\n`;
}
