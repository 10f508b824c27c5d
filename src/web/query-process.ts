/** Answers one call at a time for the server. It is a process, since only that can be stopped inside SQLite. */
import { Worker } from "node:worker_threads";
import { InputError, messageOf } from "../base/bytes/errors.js";
import { useZone } from "../base/text/zone.js";
import { FilterError } from "../db/filter/filter.js";
import { addKeys, readKeyLogs } from "../db/ingest/key-log-file.js";
import { SqliteSource } from "../db/query/sqlite-source.js";
import { explainDatabaseError, isDatabaseError, isOutdated, openDatabase } from "../db/store/database.js";
import { checkUndisturbed } from "../db/store/read-only.js";
import { KeyLog } from "../wire/keylog/key-log.js";
import { DOWNLOAD_ROUTES } from "./downloads.js";
import { UPLOAD_ROUTES } from "./ingest-routes.js";
import type { Call, Reply, Setup } from "./pool.js";
import { JSON_ROUTES } from "./routes.js";

// A running query blocks this thread, so another one checks whether the server has been killed.
const WATCHDOG = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, "SIGKILL"), 1000)`;
new Worker(WATCHDOG, { eval: true }).unref();

const { database, zone, reading }: Setup = JSON.parse(process.argv[2]);
useZone(zone);
const reply = (message: Reply): unknown => process.send?.(message);
const ROUTES = { ...JSON_ROUTES, ...DOWNLOAD_ROUTES, ...UPLOAD_ROUTES };
let source: SqliteSource | undefined;
let keyLog: KeyLog | undefined;
/** Uploaded key logs that are not yet in `keyLog`. */
const newKeys: string[] = [];
let resume = (): void => {};

function send(part: string | Uint8Array): Promise<void> {
  return new Promise((resolve) => {
    resume = resolve;
    reply({ part });
  });
}

function failureOf(error: unknown): Reply {
  if (error instanceof FilterError) {
    return { status: 400, failure: { error: error.message, start: error.start, length: error.length } };
  }
  if (error instanceof InputError) return { status: 400, failure: { error: error.message } };
  if (isDatabaseError(error)) return { status: 500, failure: { error: explainDatabaseError(error) } };
  console.error(error);
  return { status: 500, failure: { error: `internal error: ${messageOf(error)}` } };
}

async function answer({ route, parameters }: Call): Promise<void> {
  // A database that is read-only, or of an older format, is open as it was.
  if (source && isOutdated(source.database)) {
    source.database.close();
    source = undefined;
  }
  source ??= new SqliteSource(openDatabase(database, "read"));
  keyLog ??= readKeyLogs(reading.keylog ?? [], () => {});
  for (const text of newKeys.splice(0)) keyLog = addKeys(keyLog ?? new KeyLog(), text, "the upload", () => {});
  const transports = { tcp: reading.tcp, gquic: reading.gquic };
  const result = await ROUTES[route](parameters, { source, keyLog, transports, send });
  if (!(route in UPLOAD_ROUTES)) checkUndisturbed(source.database);
  if (route in JSON_ROUTES) await send(JSON.stringify(result));
}

process.on("message", (message: Call | { keys: string } | "more") => {
  if (message === "more") resume();
  else if ("keys" in message) newKeys.push(message.keys);
  else
    answer(message).then(
      () => reply({ isDone: true }),
      (error) => reply(failureOf(error)),
    );
});
