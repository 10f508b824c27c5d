import { printable, printableJson } from "../../base/text/printable.js";
import { formatCount, formatDuration, forShell, plural, toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import { filterOf } from "../../db/filter/selection.js";
import { withInconclusiveApart } from "../../db/query/inconclusive-text.js";
import { SqliteSource } from "../../db/query/sqlite-source.js";
import { type Ranked, type Summary, summaryOf } from "../../reports/explain/summary.js";
import { count, defineCommand } from "../command.js";
import { withDatabase } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { readingOptions, selectionOptions } from "../options.js";
import { hanging, outcomeStyle, paragraphs, proseOption } from "../output/prose.js";
import { print } from "../output/streams.js";
import { bold, dim, pad, type Style } from "../output/style.js";

const DEFAULT_LIMIT = 5;

const NO_OUTCOME: Record<string, string> = { tcp: "(over TCP)", google_quic: "(Google QUIC)", outdated: "(not known)" };

function textOf(summary: Summary): string {
  const { handshakes, first_seen, last_seen, handshake_ms, attention } = summary;
  const width = formatCount(handshakes).length;
  const ranking = (title: string, rows: Ranked[], styleOf?: (name: string) => Style): string[] =>
    rows.map(({ name, count }, index) => {
      const share = `${((count / handshakes) * 100).toFixed(1)}%`;
      const shown =
        name === null ? "(none)" : (NO_OUTCOME[styleOf ? name : ""] ?? styleOf?.(name)(name) ?? printable(name));
      return `${bold(pad(index === 0 ? title : "", 9))}  ${pad(formatCount(count), width, true)}  ${pad(share, 6, true)}  ${shown}`;
    });
  const outcomes = withInconclusiveApart({ ...summary.outcomes, ...summary.without_outcome }, summary.inconclusive);
  const span = first_seen ? `, from ${toTheSecond(first_seen)} to ${toTheSecond(last_seen)} ${zoneName()}` : "";
  const sections = [
    [
      bold(plural(handshakes, "handshake")) + span,
      ...(handshake_ms
        ? [
            `Time to establish: median ${formatDuration(handshake_ms.median)}, 95th percentile ${formatDuration(handshake_ms.p95)}`,
          ]
        : []),
    ],
    ranking("Outcomes", outcomes, outcomeStyle),
    ranking("Names", summary.names),
    ranking("Protocols", summary.protocols),
    ranking("Clients", summary.clients),
    attention.flatMap(({ text, filter }, index) => [
      ...(index === 0 ? [bold("Worth a look") + dim(", with `list` or `explain`")] : []),
      ...hanging("  ", text),
      dim(`    -Y ${printable(forShell(filter))}`),
    ]),
  ];
  return paragraphs(sections);
}

export const command = defineCommand({
  examples: [
    ["quicsift summary monday.pcap", "A first look at a capture"],
    ["quicsift summary --since 1h --format json", "The database's last hour, for a script"],
  ],
  options: {
    ...readingOptions,
    ...selectionOptions,
    limit: count("limit", `How many names, protocols and clients. Default: ${DEFAULT_LIMIT}`, 0),
    ...proseOption,
  },

  run(options) {
    const { format, limit = DEFAULT_LIMIT } = options;
    const filter = filterOf(options);
    return withDatabase(options, async (database) => {
      const source = new SqliteSource(database);
      database.exec("BEGIN");
      const summary = summaryOf(source, filter, limit);
      const isJson = format === "json" || format === "jsonl";
      await print(isJson ? `${printableJson(summary, format === "json" ? 2 : undefined)}\n` : textOf(summary));
      if (summary.handshakes === 0) await hintAtEmpty(source, filter);
    });
  },
});
