/** The routes that give what the filter chooses as a file. */
import { InputError } from "../base/bytes/errors.js";
import { csvLine } from "../base/text/delimited.js";
import { plural } from "../base/text/words.js";
import type { Row } from "../db/fields/field.js";
import { filterOf } from "../db/filter/selection.js";
import type { Exporter, ExportJob } from "../reports/export/exporter.js";
import type { Pieces } from "../reports/export/output-file.js";
import { chosenFrames, exportPackets } from "../reports/export/packets.js";
import { exportQlog, QLOG_HOLDS } from "../reports/export/qlog.js";
import { type Context, type Route, TABLES } from "./routes.js";

const PART_BYTES = 64 * 1024;

async function sendAll(pieces: Pieces, send: Context["send"]): Promise<void> {
  const waiting: Uint8Array[] = [];
  let length = 0;
  for await (const piece of pieces) {
    waiting.push(typeof piece === "string" ? Buffer.from(piece) : piece);
    length += piece.length;
    if (length < PART_BYTES) continue;
    await send(Buffer.concat(waiting.splice(0)));
    length = 0;
  }
  await send(Buffer.concat(waiting));
}

/** A download has no place for a warning, so one that would lack handshakes is refused. */
function onLeftOut(count: number, reason: string): never {
  throw new InputError(
    `there are no packets for ${plural(count, "handshake")} of ${reason}. Filter that capture out, or drop it on the page`,
  );
}

const fromPackets =
  (exporter: Exporter, canHold: string[] = []): Route<void> =>
  async ({ filter }, { source, keyLog, send }) => {
    const chosen = filterOf({ filter: filter ? [filter, ...canHold] : canHold });
    if (source.count(chosen) === 0) throw new InputError("no handshake that this format can hold matches the filter");
    const job: ExportJob = { source, filter: chosen, limit: -1, keyLog, onLeftOut };
    await chosenFrames(job); // to refuse before the first byte
    await sendAll(exporter(job), send);
  };

export const DOWNLOAD_ROUTES = {
  /** `table` is set by the server. */
  async csv(parameters, { source, send }) {
    const { keys, rows } = await TABLES[parameters.table as keyof typeof TABLES](parameters, source);
    function* lines(): Iterable<string> {
      yield csvLine(keys);
      for (const row of rows as Iterable<Row>) yield csvLine(keys.map((key) => row[key]));
    }
    return sendAll(lines(), send);
  },
  pcap: fromPackets((job) => exportPackets(job, false)),
  qlog: fromPackets(exportQlog, QLOG_HOLDS),
} satisfies Record<string, Route<void>>;
