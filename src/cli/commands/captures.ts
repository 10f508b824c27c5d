import { formatBytes } from "../../base/text/words.js";
import { type CaptureReport, listCaptures } from "../../db/query/captures.js";
import { defineCommand } from "../command.js";
import { withDatabase } from "../databases.js";
import { formatOption, readingOptions } from "../options.js";
import { plainColumn, printRows } from "../output/rows.js";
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
  "outdated",
];

const TABLE: TableColumn<CaptureReport>[] = [
  plainColumn("id"),
  { heading: "name", value: ({ name, sensor }) => (sensor === null ? name : `${name} (${sensor})`) },
  { heading: "state", value: ({ state, outdated }) => (outdated ? `${state}, outdated` : state) },
  { heading: "size", value: ({ bytes }) => formatBytes(bytes) },
  plainColumn("frames"),
  plainColumn("handshakes"),
  {
    heading: "counters",
    value: ({ counters }) =>
      Object.entries(counters)
        .map(([code, count]) => `${code}=${count}`)
        .join(" "),
    wraps: true,
  },
];

export const command = defineCommand({
  examples: [
    ["quicsift captures", "What the database holds"],
    ["quicsift captures -r odd.pcap --format json", "What became of a file's packets, with every counter and warning"],
  ],
  options: { ...readingOptions, ...formatOption },

  run: (options) =>
    withDatabase(options, async (database) => {
      await printRows(listCaptures(database), KEYS, options.format, TABLE);
    }),
});
