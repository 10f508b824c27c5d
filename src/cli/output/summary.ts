import { markdownCode, markdownTable, markdownText } from "../../base/text/markdown.js";
import { printable } from "../../base/text/printable.js";
import { formatCount, forShell, paragraphs, plural } from "../../base/text/words.js";
import { type Ranking, rankingsOf, type Summary, spanOf, timesOf } from "../../reports/explain/summary-text.js";
import { hanging, outcomeStyle } from "./prose.js";
import { bold, dim, pad } from "./style.js";

export function summaryText(summary: Summary): string {
  const rankings = rankingsOf(summary);
  const titleWidth = Math.max(...rankings.map(({ title }) => title.length));
  const countWidth = formatCount(summary.handshakes).length;
  const lines = ({ title, field, rows }: Ranking): string[] =>
    rows.map(({ name, value, count, figure }, index) =>
      [
        bold(pad(index === 0 ? title : "", titleWidth)),
        pad(formatCount(count), countWidth, true),
        pad(figure, 6, true),
        field === "outcome" && value === name ? outcomeStyle(name)(name) : printable(name),
      ].join("  "),
    );
  return paragraphs([
    [bold(plural(summary.handshakes, "handshake")) + spanOf(summary), ...timesOf(summary)],
    ...rankings.map(lines),
    summary.attention.flatMap(({ text, filter }, index) => [
      ...(index === 0 ? [bold("Worth a look") + dim(", with `list` or `explain`")] : []),
      ...hanging("  ", text),
      dim(`    -Y ${printable(forShell(filter))}`),
    ]),
  ]);
}

export function summaryMarkdown(summary: Summary): string {
  const table = ({ title, measure, rows }: Ranking): string[] =>
    markdownTable(
      [title, "Handshakes", measure],
      rows.map(({ name, count, figure }) => [name, count, figure]),
    );
  return paragraphs([
    [`## ${plural(summary.handshakes, "handshake")}${markdownText(spanOf(summary))}`],
    timesOf(summary),
    ...rankingsOf(summary).map(table),
    summary.attention.length > 0 ? ["### Worth a look"] : [],
    summary.attention.map(({ text, filter }) => `- ${markdownText(text)} (${markdownCode(`-Y ${forShell(filter)}`)})`),
  ]);
}
