import { toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import type { Row } from "../../db/fields/field.js";
import { columnNamed } from "../../db/fields/field-names.js";
import { filterOf } from "../../db/filter/selection.js";
import { TOP_KEYS, topRows } from "../../db/query/top.js";
import { count, defineCommand } from "../command.js";
import { withSource } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { formatOption, readingOptions, selectionOptions } from "../options.js";
import { plainColumn, printRows } from "../output/rows.js";
import { tell } from "../output/streams.js";
import type { TableColumn } from "../output/table.js";

const TABLE_ROWS = 25;
const BAR_WIDTH = 16;

function bar(share: number): string {
  const eighths = Math.max(1, Math.round(share * BAR_WIDTH * 8));
  return "█".repeat(eighths >> 3) + " ▏▎▍▌▋▊▉"[eighths & 7].trim();
}

export const command = defineCommand({
  usage: "FIELD...",
  takes: [1, 8],
  examples: [
    ["quicsift top sni", "The most asked-for names"],
    ["quicsift top domain --since 2026-03-01 --limit 100", "By registrable domain"],
    ["quicsift top sni ja4 -r monday.pcap --format csv", "By two fields, straight from a capture"],
  ],
  options: {
    ...readingOptions,
    ...selectionOptions,
    limit: count("limit", `At most so many rows. Default: ${TABLE_ROWS} in a table, otherwise all`, 0),
    ...formatOption,
  },

  run(options, names) {
    const { format = "table" } = options;
    const isCapped = format === "table" && options.limit === undefined;
    const columns = names.flatMap((name) => name.split(",")).map(columnNamed);
    const headings = columns.map(({ heading }) => heading);
    const query = { columns, filter: filterOf(options), limit: isCapped ? TABLE_ROWS + 1 : options.limit };
    const table: TableColumn<Row>[] = [
      ...headings.map((heading) => ({ heading, value: (row: Row) => row[heading] ?? "(none)" })),
      plainColumn("count"),
      {
        heading: " share",
        value: ({ share }) => `${(Number(share) * 100).toFixed(1).padStart(5)}% ${bar(Number(share))}`,
      },
      plainColumn("captures", 3),
      { heading: `first seen (${zoneName()})`, value: (row) => toTheSecond(row.first_seen), expendable: 1 },
      { heading: `last seen (${zoneName()})`, value: (row) => toTheSecond(row.last_seen), expendable: 2 },
    ];
    return withSource(options, async (source) => {
      let seen = 0;
      async function* rows(): AsyncIterable<Row> {
        for await (const row of topRows(source, query)) if (++seen <= TABLE_ROWS || !isCapped) yield row;
      }
      await printRows(rows(), [...headings, ...TOP_KEYS], format, table);
      if (seen === 0 && options.limit !== 0) await hintAtEmpty(source, query.filter);
      if (isCapped && seen > TABLE_ROWS) tell(`The first ${TABLE_ROWS} rows. --limit shows more.`);
    });
  },
});
