/** The routes that read an upload. The server gives them their parameters: no request can name them, or a path. */
import { InputError, messageOf } from "../base/bytes/errors.js";
import { columnNamed } from "../db/fields/field-names.js";
import { EVERYTHING } from "../db/filter/filter.js";
import { Ingester, type IngestResult } from "../db/ingest/ingester.js";
import { addKeys } from "../db/ingest/key-log-file.js";
import { whyUnavailable } from "../db/ingest/original-frames.js";
import { warningsFor } from "../db/ingest/warnings.js";
import { allCaptures } from "../db/store/captures.js";
import { fileOf } from "../db/store/connection.js";
import { isDatabaseError, openDatabase } from "../db/store/database.js";
import { openInput } from "../wire/capture/input.js";
import { describeNoMatch, KeyLog } from "../wire/keylog/key-log.js";
import type { Opened, UploadEvent } from "./api.js";
import type { Context, Route } from "./routes.js";

const PROGRESS_MS = 100;

const report = ({ send }: Context, event: UploadEvent): Promise<void> => send(`${JSON.stringify(event)}\n`);

async function ingest(
  path: string,
  name: string,
  { source, keyLog, transports }: Context,
  onProgress?: (bytesRead: number) => void,
): Promise<IngestResult> {
  const database = openDatabase(fileOf(source.database), "write");
  try {
    const ingester = new Ingester(database, { keyLog, ...transports, onProgress });
    const result = await ingester.ingest({ ...openInput(path), name });
    ingester.finish();
    return result;
  } finally {
    database.close();
  }
}

/** The names of the captures that these keys may open. An ECH key names no connection, so any hello with ECH counts. */
function capturesFor(keyLog: KeyLog, { source }: Context): Set<unknown> {
  const columns = ["capture", "client_random", "ech_offered"].map(columnNamed);
  const names = new Set();
  for (const { capture, client_random, ech_offered } of source.list({ columns, filter: EVERYTHING }))
    if (keyLog.secretsOf(String(client_random)) || (ech_offered && keyLog.echKeys.length > 0)) names.add(capture);
  return names;
}

export const UPLOAD_ROUTES = {
  async ingest({ path = "", name = "" }, context) {
    let reportedAt = 0;
    const { kind, capture, counts, handshakes, added } = await ingest(path, name, context, (bytes_read) => {
      if (performance.now() - reportedAt < PROGRESS_MS) return;
      reportedAt = performance.now();
      report(context, { bytes_read });
    });
    const warnings =
      kind === "known" ? [`already stored, as ${capture.name}`] : warningsFor(counts, capture.frames, handshakes);
    await report(context, { name: capture.name, handshakes, added, warnings });
  },

  /** Reads the captures that a key log is for again, as `ingest --keylog` would, so that the list agrees with the packets. */
  async keys({ keys = "", name = "" }, context) {
    const { database } = context.source;
    const { opened, warnings }: Opened = { name, opened: [], warnings: [] };
    const own = addKeys(new KeyLog(), keys, name, (warning) => warnings.push(warning));
    const keyLog = context.keyLog ? addKeys(context.keyLog, keys, name, () => {}) : own;
    const names = capturesFor(own, context);
    for (const capture of allCaptures(database).filter((each) => names.has(each.name))) {
      try {
        const reason = await whyUnavailable(database, capture);
        if (reason !== undefined) throw new InputError(reason);
        const { decrypted } = await ingest(capture.path ?? "", capture.name, { ...context, keyLog });
        if (decrypted) opened.push({ capture: capture.name, handshakes: decrypted });
      } catch (error) {
        if (!(error instanceof InputError || isDatabaseError(error))) throw error;
        warnings.push(`the records of ${capture.name} stay as they were: ${messageOf(error)}`);
      }
    }
    if (opened.length + warnings.length === 0) warnings.push(`${describeNoMatch(own)}. It is kept for later captures`);
    await report(context, { name, opened, warnings });
  },
} satisfies Record<string, Route<void>>;
