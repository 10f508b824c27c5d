/** Answers one call at a time for the server. It is a process, since only that can be stopped inside SQLite. */
import { Worker } from "node:worker_threads";
import { InputError, messageOf } from "../base/bytes/errors.js";
import { useZone } from "../base/text/zone.js";
import { FilterError } from "../db/filter/filter.js";
import { readKeyLogs } from "../db/ingest/key-log-file.js";
import { SqliteSource } from "../db/query/sqlite-source.js";
import { explainDatabaseError, isDatabaseError, isOutdated, openDatabase } from "../db/store/database.js";
import { checkUndisturbed } from "../db/store/read-only.js";
import type { Call, Reply, Setup } from "./pool.js";
import { type Context, JSON_ROUTES, STREAM_ROUTES } from "./routes.js";

// A running query blocks this thread, so another one checks whether the server has been killed.
const WATCHDOG = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, "SIGKILL"), 1000)`;
new Worker(WATCHDOG, { eval: true }).unref();

const { database, zone, reading }: Setup = JSON.parse(process.argv[2]);
useZone(zone);
const reply = (message: Reply): unknown => process.send?.(message);
let context: Context | undefined;
let resume = (): void => {};

function send(text: string): Promise<void> {
  return new Promise((resolve) => {
    resume = resolve;
    reply({ text });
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
  if (context && isOutdated(context.source.database)) {
    context.source.database.close();
    context = undefined;
  }
  context ??= {
    source: new SqliteSource(openDatabase(database, "read")),
    keyLog: readKeyLogs(reading.keylog ?? [], () => {}),
    transports: { tcp: reading.tcp, gquic: reading.gquic },
    send,
  };
  if (route === "ingest") return STREAM_ROUTES.ingest(parameters, context);
  const result = await (route === "csv" ? STREAM_ROUTES.csv : JSON_ROUTES[route])(parameters, context);
  checkUndisturbed(context.source.database);
  if (route !== "csv") await send(JSON.stringify(result));
}

process.on("message", (message: Call | "more") => {
  if (message === "more") resume();
  else
    answer(message).then(
      () => reply({ isDone: true }),
      (error) => reply(failureOf(error)),
    );
});
