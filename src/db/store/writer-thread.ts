/** The other end of ThreadSink. */

import { closeSync, fdatasync, openSync } from "node:fs";
import { workerData } from "node:worker_threads";
import { codeOf, InputError, messageOf } from "../../base/bytes/errors.js";
import { openDatabase } from "./database.js";
import { watchLockWaits } from "./locking.js";
import { DirectSink } from "./row-sink.js";
import { ENDED, type ThreadSetup, type WriterRequest, type WriterResult } from "./thread-sink.js";

/** In requests, which are mostly 400 kB each. */
const SYNC_EVERY = 12;
/** SQLite's default, and 256 MiB: the log cannot start over while the reader's checkpoints overlap this thread's writes. */
const [USUAL_LOG_PAGES, MAX_LOG_PAGES] = [1000, 8192];

const { path, isDurable, port, done, lockedOut, added } = workerData as ThreadSetup;
watchLockWaits(() => {
  Atomics.store(lockedOut, 0, 1);
  return { ends: () => Atomics.store(lockedOut, 0, 0) };
});
const database = openDatabase(path, "write");
if (!isDurable) database.pragma("synchronous = OFF");
const sink = new DirectSink(database);

function report(state: number): void {
  Atomics.store(done, 0, state);
  Atomics.notify(done, 0);
}

function end(result: WriterResult): void {
  try {
    database.close();
  } finally {
    port.postMessage(result);
    port.close();
    report(ENDED);
  }
}

/** Sends the log to the disk in the background, which a checkpoint would otherwise wait for. SQLite has no lock on it. */
function syncLogAhead(): void {
  try {
    const log = openSync(`${path}-wal`, "r");
    fdatasync(log, () => closeSync(log));
  } catch {} // behind a symbolic link it has another name
}

port.on("message", (request: WriterRequest) => {
  if (!database.open) return;
  try {
    if ("batch" in request) sink.write(request.batch);
    else {
      database.pragma(`wal_autocheckpoint = ${request.leavesCheckpoint ? MAX_LOG_PAGES : USUAL_LOG_PAGES}`);
      sink.commit(request.progress);
    }
    if (isDurable && done[0] % SYNC_EVERY === SYNC_EVERY - 1) syncLogAhead();
    Atomics.add(added, 0, sink.added);
    sink.added = 0;
    if ("isLast" in request && request.isLast) end({ isDone: true });
    else report(done[0] + 1);
  } catch (error) {
    end({ message: messageOf(error), code: codeOf(error), isInputError: error instanceof InputError });
  }
});
port.on("close", () => database.close());
report(0);
