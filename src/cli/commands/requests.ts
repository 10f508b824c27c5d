import { InputError } from "../../base/bytes/errors.js";
import { plural } from "../../base/text/words.js";
import { filterOf } from "../../db/filter/selection.js";
import { readKeyLogs } from "../../db/ingest/key-log-file.js";
import { SqliteSource } from "../../db/query/sqlite-source.js";
import { RequestReader } from "../../reports/requests/read-requests.js";
import { DEFAULT_COLUMNS, FIELD_COLUMNS, type RequestRow } from "../../reports/requests/request-stream.js";
import { describeNoMatch, type KeyLog } from "../../wire/keylog/key-log.js";
import { defineCommand, texts } from "../command.js";
import { withDatabase } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { formatOption, limitOption, readingOptions, selectionOptions } from "../options.js";
import { plainColumn, printRows } from "../output/rows.js";
import { EXIT_USAGE, warn } from "../output/streams.js";
import type { TableColumn } from "../output/table.js";
import { spooled } from "../spool.js";

type Column = keyof RequestRow;

const COLUMNS: readonly Column[] = [...DEFAULT_COLUMNS, ...FIELD_COLUMNS];

const TABLE: TableColumn<Partial<RequestRow>>[] = [
  ...["handshake_id", "stream", "method", "authority"].map((key) => plainColumn(key)),
  { heading: "path", value: ({ path, error }) => [path, error && `(${error})`].filter(Boolean).join(" "), wraps: true },
  plainColumn("status"),
  plainColumn("user_agent", 1),
];

function columnNamed(name: string): Column {
  const column = COLUMNS.find((candidate) => candidate === name.trim().toLowerCase());
  if (!column) throw new InputError(`a request has no column ${JSON.stringify(name)}. It has ${COLUMNS.join(", ")}`);
  return column;
}

export const command = defineCommand({
  examples: [
    ["quicsift requests -r monday.pcap --keylog monday.keys", "One row for each HTTP/3 request"],
    ["quicsift requests --keylog monday.keys --sni '*.example.com'", "Of stored handshakes, from their captures"],
    ["quicsift requests --keylog monday.keys -e path,request_headers --format jsonl", "With every header field"],
  ],
  options: {
    ...readingOptions,
    ...selectionOptions,
    field: texts("A column to print; repeatable, or separated by commas", "e"),
    ...limitOption,
    ...formatOption,
  },

  async run(options) {
    const { field, format, limit = Number.POSITIVE_INFINITY } = options;
    const columns = field?.flatMap((list) => list.split(",")).map(columnNamed) ?? DEFAULT_COLUMNS;
    const withFields = columns.some((column) => FIELD_COLUMNS.some((other) => other === column));
    const filter = filterOf(options);
    const keyLog = readKeyLogs(options.keylog ?? [], warn);
    const read = options.read && (await spooled(options.read));
    // A filter may ask for what only keys reveal. Without one, finding the handshakes needs no decryption.
    const keylog = read && options.filter && options.keylog;

    return withDatabase({ db: options.db, read, keylog }, async (database) => {
      const source = new SqliteSource(database);
      const reader = new RequestReader(source, { filter, keyLog, withFields, warn });
      let [count, faulty] = [0, 0];
      async function* rows(): AsyncIterable<Partial<RequestRow>> {
        for await (const row of limit > 0 ? reader.rows() : []) {
          if (row.error) faulty++;
          yield Object.fromEntries(columns.map((column) => [column, row[column]]));
          if (++count === limit) return;
        }
      }
      await printRows(rows(), columns, format, field ? undefined : TABLE);

      if (faulty > 0 && !columns.some((column) => column === "error")) {
        warn(`${plural(faulty, "request")} could not be decoded whole. Add -e error for the reason`);
      }
      if (limit === 0) return 0;
      if (reader.chosen === 0) await hintAtEmpty(source, filter);
      else if (reader.chosen > reader.unavailable) warnOfMissingRequests(reader, keyLog, count, count < limit);
      return reader.unavailable > 0 ? EXIT_USAGE : 0;
    });
  },
});

/** An empty or short list must not pass for all that was requested. */
function warnOfMissingRequests(
  { chosen, unavailable, matched, opened }: RequestReader,
  keyLog: KeyLog | undefined,
  count: number,
  isAll: boolean,
): void {
  const available = chosen - unavailable;
  if (opened === 0)
    warn(
      keyLog?.size !== 0 || !keyLog.opensEch
        ? describeNoMatch(keyLog)
        : "an ECH key alone opens no request. Add --keylog FILE",
    );
  else if (matched < available && isAll)
    warn(`the key log opens only ${matched} of ${plural(available, "connection")}`);
  else if (count === 0) warn(`no HTTP/3 request in ${plural(opened, "decrypted connection")}`);
}
