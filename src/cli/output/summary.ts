import { markdownCode, markdownTable, markdownText } from "../../base/text/markdown.js";
import { printable } from "../../base/text/printable.js";
import { formatCount, formatDuration, forShell, paragraphs, plural, toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import { withInconclusiveApart } from "../../db/query/inconclusive-text.js";
import type { Ranked, Summary } from "../../reports/explain/summary.js";
import { hanging, outcomeStyle } from "./prose.js";
import { bold, dim, pad, type Style } from "./style.js";

const NO_OUTCOME: Record<string, string> = { tcp: "(over TCP)", google_quic: "(Google QUIC)", outdated: "(not known)" };

interface Ranking {
  title: string;
  /** What each row's `figure` is. */
  measure: string;
  rows: { name: string; count: number; figure: string; style?: Style }[];
}

function rankingsOf(summary: Summary): Ranking[] {
  const row = ({ name, count }: Ranked) => ({
    name: name ?? "(none)",
    count,
    figure: `${((count / summary.handshakes) * 100).toFixed(1)}%`,
  });
  const outcomes = withInconclusiveApart({ ...summary.outcomes, ...summary.without_outcome }, summary.inconclusive).map(
    ({ name, count }) =>
      name in NO_OUTCOME
        ? row({ name: NO_OUTCOME[name], count })
        : { ...row({ name, count }), style: outcomeStyle(name) },
  );
  const slowest = summary.slowest_servers.map((server) => ({
    ...row(server),
    figure: formatDuration(server.handshake_ms_median),
  }));
  return [
    { title: "Outcomes", measure: "Share", rows: outcomes },
    { title: "Names", measure: "Share", rows: summary.names.map(row) },
    { title: "Protocols", measure: "Share", rows: summary.protocols.map(row) },
    { title: "Clients", measure: "Share", rows: summary.clients.map(row) },
    { title: "Client addresses", measure: "Share", rows: summary.client_addresses.map(row) },
    { title: "Slowest servers", measure: "Median to establish", rows: slowest },
  ].filter(({ rows }) => rows.length > 0);
}

const spanOf = ({ first_seen, last_seen }: Summary): string =>
  first_seen ? `, from ${toTheSecond(first_seen)} to ${toTheSecond(last_seen)} ${zoneName()}` : "";

const timesOf = ({ handshake_ms: ms }: Summary): string[] =>
  ms ? [`Time to establish: median ${formatDuration(ms.median)}, 95th percentile ${formatDuration(ms.p95)}`] : [];

export function summaryText(summary: Summary): string {
  const rankings = rankingsOf(summary);
  const titleWidth = Math.max(...rankings.map(({ title }) => title.length));
  const countWidth = formatCount(summary.handshakes).length;
  const lines = ({ title, rows }: Ranking): string[] =>
    rows.map(({ name, count, figure, style = String }, index) =>
      [
        bold(pad(index === 0 ? title : "", titleWidth)),
        pad(formatCount(count), countWidth, true),
        pad(figure, 6, true),
        style(printable(name)),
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
