import { formatBytes } from "../../bytes/words.js";
import { type CaptureReport, listCaptures } from "../../query/captures.js";
import type { Row } from "../../query/field.js";
import { defineCommand } from "../command.js";
import { withDatabase } from "../databases.js";
import { formatOption, readingOptions } from "../options.js";
import { plainColumn, printRows } from "../output/rows.js";
import { terminalWidth } from "../output/style.js";
import type { TableColumn } from "../output/table.js";

const KEYS: (keyof CaptureReport)[] = [
  "id",
  "name",
  "sensor",
  "state",
  "format",
  "bytes",
  "frames",
  "handshakes",
  "ingested_at",
  "path",
  "counters",
  "warnings",
];

const COUNTERS_A_LINE = 2;

const TABLE: TableColumn<Row>[] = [
  plainColumn("id"),
  { heading: "name", value: ({ name, sensor }) => (sensor === null || name === null ? name : `${name} (${sensor})`) },
  plainColumn("state"),
  { heading: "size", value: ({ bytes }) => (bytes === null ? null : formatBytes(Number(bytes))) },
  plainColumn("frames"),
  plainColumn("handshakes"),
  plainColumn("counters"),
];

/** A capture's counters go on for as many lines as they need. */
function* tableRows(captures: Iterable<CaptureReport>): Iterable<Row> {
  const blank = Object.fromEntries(KEYS.map((key) => [key, null]));
  for (const capture of captures) {
    const counters = Object.entries(capture.counters).map(([code, count]) => `${code}=${count}`);
    const perLine = terminalWidth() === undefined ? counters.length : COUNTERS_A_LINE;
    yield { ...capture, counters: counters.splice(0, perLine).join(" ") };
    while (counters.length > 0) yield { ...blank, counters: counters.splice(0, perLine).join(" ") };
  }
}

export const command = defineCommand({
  usage: "",
  takes: [0, 0],
  examples: [
    ["quicsift captures", "What the database holds"],
    ["quicsift captures -r odd.pcap --format json", "What became of a file's packets, with every counter and warning"],
  ],
  options: (parser) => parser.options({ ...readingOptions, ...formatOption }),

  run: (options) =>
    withDatabase(options, async (database) => {
      const { format = "table" } = options;
      const captures = listCaptures(database);
      await printRows(format === "table" ? tableRows(captures) : captures, KEYS, format, TABLE);
      return 0;
    }),
});
