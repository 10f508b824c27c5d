import { zonedTime, zoneName } from "../../base/text/zone.js";
import type { Row } from "../../db/fields/field.js";
import { type Column, columnNamed, columnOf } from "../../db/fields/field-names.js";
import { RECORD_FIELDS } from "../../db/fields/fields.js";
import { filterOf, orderingOf } from "../../db/filter/selection.js";
import { LivePipe } from "../../db/query/live-pipe.js";
import { SqliteSource } from "../../db/query/sqlite-source.js";
import { defineCommand, texts } from "../command.js";
import { withSource } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { formatOption, isTable, limitOption, readingOptions, selectionOptions } from "../options.js";
import { defaultTable } from "../output/handshake-table.js";
import { plainColumn, printRows, recordLines } from "../output/rows.js";
import { printAll } from "../output/streams.js";
import type { TableColumn } from "../output/table.js";
import { tuneForLongRun } from "../v8-flags.js";

/** A time keeps its ISO form, as in the other formats, unless a zone is chosen. */
const chosenColumn = ({ heading, field }: Column): TableColumn<Row> =>
  field.name === "time" && zoneName() !== "UTC"
    ? { heading: `${heading} (${zoneName()})`, value: (row) => zonedTime(row[heading]) }
    : plainColumn(heading);

const commaSeparated = (values: string[]): string[] =>
  values.flatMap((value) => value.split(",")).map((value) => value.trim());

export const command = defineCommand({
  examples: [
    ["quicsift list -r monday.pcap", "Straight from a capture, leaving no file behind"],
    ["quicsift list --sni '*.example.com' --alpn h3 --since 2h", "Who asked for these names lately?"],
    ["quicsift list -Y 'ip.src == 10.0.0.0/8 and not pq_offered' -e client_ip,ja4", "Your own filter and columns"],
    ["quicsift list --sort response_ms:desc --limit 10 --format jsonl", "The slowest answers, with every key"],
  ],
  options: {
    ...readingOptions,
    ...selectionOptions,
    field: texts("A field to print; repeatable, or separated by commas", "e"),
    sort: texts("A field to sort by, as FIELD or FIELD:desc; repeatable"),
    ...limitOption,
    ...formatOption,
  },

  run(options) {
    const { field, format = "table", limit } = options;
    if (!field && !isTable(format) && limit === undefined) tuneForLongRun();
    const overview = !field && isTable(format) ? defaultTable(format, options.tcp) : undefined;
    const names = overview?.fields ?? (field && commaSeparated(field));
    const columns = names?.map(columnNamed) ?? RECORD_FIELDS.map(columnOf);
    const query = {
      columns,
      filter: filterOf(options),
      sort: commaSeparated(options.sort ?? []).map(orderingOf),
      limit,
    };
    // Whether a client fell back to TCP is only worked out at a capture's end.
    const live = query.sort.length === 0 && !options.tcp ? new LivePipe() : undefined;
    return withSource({ ...options, live }, async (source) => {
      let isEmpty = limit !== 0;
      async function* rows(): AsyncIterable<Row> {
        for await (const row of live?.list(source, query) ?? source.list(query)) {
          isEmpty = false;
          yield row;
        }
      }
      function* ids(local: SqliteSource): Iterable<bigint> {
        for (const id of local.ids(query)) {
          isEmpty = false;
          yield id;
        }
      }
      const keys = columns.map(({ heading }) => heading);
      if (source instanceof SqliteSource && !isTable(format) && !live?.isLive)
        await printAll(recordLines(source, columns, ids(source), format));
      else await printRows(rows(), keys, format, overview?.columns ?? columns.map(chosenColumn), live?.isLive);
      if (isEmpty) await hintAtEmpty(source, query.filter);
    });
  },
});
