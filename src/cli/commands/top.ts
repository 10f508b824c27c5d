import { plural, toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import type { Row } from "../../db/fields/field.js";
import { columnNamed } from "../../db/fields/field-names.js";
import { allOf } from "../../db/filter/filter.js";
import { parseFilter } from "../../db/filter/parser.js";
import { filterOf } from "../../db/filter/selection.js";
import { STATS, type TopQuery } from "../../db/query/source.js";
import { topKeys, topOrderingOf, topRows } from "../../db/query/top.js";
import { withFirefox } from "../../identity/identify/sender-text.js";
import { count, defineCommand, flag, texts } from "../command.js";
import { withSource } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { formatOption, isTable, readingOptions, selectionOptions } from "../options.js";
import { plainColumn, printRows } from "../output/rows.js";
import { tell } from "../output/streams.js";
import type { TableColumn } from "../output/table.js";

const TABLE_ROWS = 25;
const BAR_WIDTH = 16;

function bar(share: number): string {
  const eighths = Math.max(1, Math.round(share * BAR_WIDTH * 8));
  return "█".repeat(eighths >> 3) + " ▏▎▍▌▋▊▉"[eighths & 7].trim();
}

/** By column, in the order in which they leave a narrow terminal. What the rows are sorted by stays. */
const EXPENDABLE = [
  "first_seen",
  "last_seen",
  "captures",
  "share",
  "response_ms_median",
  "established",
  "handshake_ms_p95",
  "inconclusive",
  "clients",
  "names",
];

function tableOf(query: TopQuery, format: string): TableColumn<Row>[] {
  const { columns, hasStats, sort = [] } = query;
  const shareText = ({ share }: Row): string => {
    const percent = `${(Number(share) * 100).toFixed(1)}%`;
    return format === "markdown" ? percent : `${percent.padStart(6)} ${hasStats ? "" : bar(Number(share))}`.trimEnd();
  };
  // These are 1 in every row.
  const trivial = columns.map(({ field }) => ({ client_ip: "clients", sni: "names" })[field.name]);
  const measure = (key: string): TableColumn<Row> => {
    const stays = sort.some(({ by }) => by === key) || (key === "share" && !hasStats);
    const column = plainColumn(key, stays ? 0 : EXPENDABLE.indexOf(key) + 1);
    if (key === "share") return { ...column, heading: " share", value: shareText };
    if (!key.endsWith("_seen")) return column;
    return { ...column, heading: `${key.replace("_", " ")} (${zoneName()})`, value: (row) => toTheSecond(row[key]) };
  };
  return [
    ...columns.map(({ heading, field }) => {
      const isStack = process.stdout.isTTY && /^(stack|imitates)$/.test(field.name);
      return {
        heading,
        value: (row: Row) => (isStack && row[heading] ? withFirefox(String(row[heading])) : (row[heading] ?? "(none)")),
      };
    }),
    ...topKeys(query)
      .filter((key) => !trivial.includes(key))
      .map(measure),
  ];
}

export const command = defineCommand({
  usage: "FIELD...",
  takes: [1, 8],
  examples: [
    ["quicsift top sni", "The most asked-for names"],
    ["quicsift top server_ip --stats --sort failed", "Which servers fail? Or the slowest: --sort handshake_ms_p95"],
    ["quicsift top client_ip --stats --sort names", "Which host asks for the most names?"],
    ["quicsift top domain --since 2026-03-01 --limit 100", "By registrable domain"],
    ["quicsift top sni ja4 -r monday.pcap --format csv", "By two fields, straight from a capture"],
  ],
  options: {
    ...readingOptions,
    ...selectionOptions,
    stats: flag("Add each row's outcomes, distinct names and client addresses, and times to answer and establish"),
    sort: texts("A column to sort by, with numbers from the largest down; or COLUMN:asc or COLUMN:desc; repeatable"),
    limit: count("limit", `At most so many rows. Default: ${TABLE_ROWS} in a table, otherwise all`, 0),
    ...formatOption,
  },

  run(options, names) {
    const { format = "table" } = options;
    const isCapped = isTable(format) && options.limit === undefined;
    const columns = names.flatMap((name) => name.split(",")).map(columnNamed);
    const asks = (pattern: RegExp): boolean => columns.some(({ field }) => pattern.test(field.name));
    // A profile and its label are a hello's, and so an imitator's too. A terminal shows who sent it.
    const isForPeople = format === "table" && process.stdout.isTTY;
    if (isForPeople && asks(/^(label|profile2?)$/) && !asks(/^client_name$/)) columns.push(columnNamed("client_name"));
    const headings = columns.map(({ heading }) => heading);
    const sort = (options.sort ?? []).flatMap((text) => text.split(",")).map((text) => topOrderingOf(text, columns));
    const hasStats = options.stats || sort.some(({ by }) => STATS.some((name) => name === by));
    const limit = isCapped ? TABLE_ROWS + 1 : options.limit;
    const query = { columns, filter: filterOf(options), hasStats, sort, limit };
    return withSource(options, async (source) => {
      let seen = 0;
      async function* rows(): AsyncIterable<Row> {
        for await (const row of topRows(source, query)) if (++seen <= TABLE_ROWS || !isCapped) yield row;
      }
      await printRows(rows(), [...headings, ...topKeys(query)], format, tableOf(query, format));
      if (seen === 0 && options.limit !== 0) await hintAtEmpty(source, query.filter);
      if (format === "table" && asks(/^label$/) && !asks(/^(client_name|imitates)$/)) {
        const copies = await source.count(allOf(query.filter, parseFilter("label and imitates")));
        if (copies > 0)
          tell(`Imitators sent ${plural(copies, "labelled hello")}. \`top client_name\` counts them apart.`);
      }
      if (isCapped && seen > TABLE_ROWS) tell(`The first ${TABLE_ROWS} rows. --limit shows more.`);
    });
  },
});
