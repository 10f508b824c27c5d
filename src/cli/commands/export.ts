import { extname } from "node:path";
import { InputError } from "../../base/bytes/errors.js";
import { isSameFile } from "../../base/bytes/files.js";
import { plural } from "../../base/text/words.js";
import { columnOf } from "../../db/fields/field-names.js";
import { RECORD_FIELDS } from "../../db/fields/fields.js";
import { allOf } from "../../db/filter/filter.js";
import { filterOf } from "../../db/filter/selection.js";
import { readKeyLogs } from "../../db/ingest/key-log-file.js";
import { SqliteSource } from "../../db/query/sqlite-source.js";
import { allCaptures } from "../../db/store/captures.js";
import type { Exporter, ExportJob } from "../../reports/export/exporter.js";
import type { Pieces } from "../../reports/export/output-file.js";
import { exportPackets } from "../../reports/export/packets.js";
import { exportParquet } from "../../reports/export/parquet.js";
import { exportQlog, QLOG_HOLDS } from "../../reports/export/qlog.js";
import { exportZeek } from "../../reports/export/zeek.js";
import { choice, defineCommand } from "../command.js";
import { withDatabase } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { limitOption, outputOption, readingOptions, selectionOptions } from "../options.js";
import { recordLines } from "../output/rows.js";
import { EXIT_USAGE, isStdout, tell, warn, writeOutput } from "../output/streams.js";
import { tuneForLongRun } from "../v8-flags.js";

/** The records, as `list` prints them. */
const exportRecords = ({ source, filter, limit }: ExportJob, format: "csv" | "tsv" | "json" | "jsonl"): Pieces =>
  recordLines(source, RECORD_FIELDS.map(columnOf), source.ids({ filter, limit }), format, false);

const EXPORTERS = {
  parquet: exportParquet,
  zeek: exportZeek,
  pcap: (job) => exportPackets(job, false),
  pcapng: (job) => exportPackets(job, true),
  qlog: exportQlog,
  csv: (job) => exportRecords(job, "csv"),
  tsv: (job) => exportRecords(job, "tsv"),
  json: (job) => exportRecords(job, "json"),
  jsonl: (job) => exportRecords(job, "jsonl"),
} satisfies Record<string, Exporter>;

type Format = keyof typeof EXPORTERS;
const FORMATS = Object.keys(EXPORTERS) as Format[];

/** The handshakes that a format can describe, where that is not all. */
const CAN_HOLD: Partial<Record<Format, string[]>> = {
  zeek: ["transport == quic"],
  qlog: QLOG_HOLDS,
};

function formatOfName(path: string): Format {
  const ending = extname(path).slice(1).toLowerCase();
  const format = FORMATS.find((name) => name === (ending === "log" ? "zeek" : ending));
  if (!format) throw new InputError(`export needs --format ${FORMATS.join(", ")}, or -o with such an ending`);
  return format;
}

export const command = defineCommand({
  examples: [
    ["quicsift export monday.pcap -o monday.csv", "For a spreadsheet. The file's ending chooses the format"],
    ["quicsift export --format parquet -o handshakes.parquet", "Every field, for DuckDB, Spark or Trino"],
    ["quicsift export --format zeek -o quic.log --since 1d", "The last day, as Zeek's quic.log"],
    ["quicsift export --format pcap -o odd.pcap -Y findings", "The packets of these handshakes, for Wireshark"],
    ["quicsift export -o slow.qlog --sni example.org --keylog monday.keys", "These connections, for qvis"],
  ],
  options: {
    format: choice("format", "Default: by the file's ending", FORMATS),
    ...outputOption,
    ...readingOptions,
    ...selectionOptions,
    ...limitOption,
  },
  run(options) {
    tuneForLongRun();
    const { output = "-", format = formatOfName(output), limit = -1 } = options;
    const filter = allOf(filterOf(options), ...(format in CAN_HOLD ? [filterOf({ filter: CAN_HOLD[format] })] : []));
    if (isStdout(output) && format !== "zeek" && format !== "qlog" && process.stdout.isTTY) {
      throw new InputError(`${format} is not for a terminal. Name a file with -o`);
    }
    // qlog decrypts the stored captures' packets, so it has a use for keys without -r.
    const keyLog = format === "qlog" ? readKeyLogs(options.keylog ?? [], options.read ? () => {} : warn) : undefined;
    return withDatabase(keyLog ? { ...options, keylog: options.read && options.keylog } : options, async (database) => {
      if (output !== "-" && allCaptures(database).some(({ path }) => path !== null && isSameFile(output, path))) {
        throw new InputError(`${output}: is one of the database's captures, and is not overwritten`);
      }
      const source = new SqliteSource(database);
      let leftOut = 0;
      const onLeftOut = (count: number, reason: string): void => {
        leftOut += count;
        warn(`left out ${plural(count, "handshake")} of ${reason}`);
      };
      database.exec("BEGIN"); // so that the count and every pass see the same rows
      const count = Math.min(source.count(filter), options.limit ?? Number.POSITIVE_INFINITY);
      const pieces = EXPORTERS[format]({ source, filter, limit, keyLog, onLeftOut });
      await writeOutput(output, pieces);
      tell(`Exported ${plural(count - leftOut, "handshake")}${output === "-" ? "" : ` to ${output}`}`);
      if (count === 0 && limit !== 0) await hintAtEmpty(source, filter);
      return leftOut > 0 ? EXIT_USAGE : 0;
    });
  },
});
