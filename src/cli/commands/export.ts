import { extname } from "node:path";
import { InputError } from "../../bytes/errors.js";
import { isSameFile } from "../../capture/input.js";
import type { Exporter } from "../../export/exporter.js";
import { exportPackets } from "../../export/packets.js";
import { exportParquet } from "../../export/parquet.js";
import { exportZeek } from "../../export/zeek.js";
import { allOf, EVERYTHING } from "../../filter/filter.js";
import { filterOf } from "../../filter/selection.js";
import { SqliteSource } from "../../query/sqlite-source.js";
import { allCaptures } from "../../store/captures.js";
import { fileOf } from "../../store/connection.js";
import { plural } from "../../text/words.js";
import { choice, defineCommand, text } from "../command.js";
import { withDatabase } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { limitOption, readingOptions, selectionOptions } from "../options.js";
import { EXIT_USAGE, isStdout, tell, warn, writeOutput } from "../output/streams.js";

const EXPORTERS = {
  parquet: exportParquet,
  zeek: exportZeek,
  pcap: (job) => exportPackets(job, false),
  pcapng: (job) => exportPackets(job, true),
} satisfies Record<string, Exporter>;

type Format = keyof typeof EXPORTERS;
const FORMATS = Object.keys(EXPORTERS) as Format[];

function formatOfName(path: string): Format {
  const ending = extname(path).slice(1).toLowerCase();
  const format = FORMATS.find((name) => name === (ending === "log" ? "zeek" : ending));
  if (!format)
    throw new InputError(`export needs --format ${FORMATS.join(", ")}. For CSV or JSON, use \`quicsift list\``);
  return format;
}

export const command = defineCommand({
  usage: "",
  takes: [0, 0],
  examples: [
    ["quicsift export --format parquet -o handshakes.parquet", "Every field, for DuckDB, Spark or Trino"],
    ["quicsift export --format zeek -o quic.log --since 1d", "The last day, as Zeek's quic.log"],
    ["quicsift export --format pcap -o odd.pcap -Y findings", "The packets of these handshakes, for Wireshark"],
  ],
  options: {
    format: choice("format", "Default: by the file's ending", FORMATS),
    output: text("The file to write. Default: stdout", "o"),
    ...readingOptions,
    ...selectionOptions,
    ...limitOption,
  },
  run(options) {
    const { output = "-", format = formatOfName(output), limit = -1 } = options;
    // The log is of QUIC connections.
    const filter = allOf(
      filterOf(options),
      format === "zeek" ? filterOf({ filter: ["transport == quic"] }) : EVERYTHING,
    );
    if (isStdout(output) && format !== "zeek" && process.stdout.isTTY) {
      throw new InputError(`${format} is not for a terminal. Name a file with -o`);
    }
    return withDatabase(options, async (database) => {
      const inputs = [fileOf(database), ...allCaptures(database).map(({ path }) => path ?? "")];
      if (output !== "-" && inputs.some((path) => isSameFile(output, path))) {
        throw new InputError(`${output}: is the database or one of its captures, and is not overwritten`);
      }
      const source = new SqliteSource(database);
      let leftOut = 0;
      const onLeftOut = (count: number, reason: string): void => {
        leftOut += count;
        warn(`left out ${plural(count, "handshake")} of ${reason}`);
      };
      database.exec("BEGIN"); // so that the count and every pass see the same rows
      const count = Math.min(source.count(filter), options.limit ?? Number.POSITIVE_INFINITY);
      const pieces = EXPORTERS[format]({ source, filter, limit, onLeftOut });
      await writeOutput(output, pieces);
      tell(`Exported ${plural(count - leftOut, "handshake")}${output === "-" ? "" : ` to ${output}`}`);
      if (count === 0 && limit !== 0) await hintAtEmpty(source, filter);
      return leftOut > 0 ? EXIT_USAGE : 0;
    });
  },
});
