/** The other end of ThreadSink. */

import { workerData } from "node:worker_threads";
import { codeOf, InputError, messageOf } from "../../base/bytes/errors.js";
import { openDatabase } from "./database.js";
import { watchLockWaits } from "./locking.js";
import { DirectSink } from "./row-sink.js";
import { ENDED, type ThreadSetup, type WriterRequest, type WriterResult } from "./thread-sink.js";

const { path, port, done, lockedOut, added } = workerData as ThreadSetup;
watchLockWaits(() => {
  Atomics.store(lockedOut, 0, 1);
  return { ends: () => Atomics.store(lockedOut, 0, 0) };
});
const database = openDatabase(path, "write");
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

port.on("message", (request: WriterRequest) => {
  if (!database.open) return;
  try {
    if ("batch" in request) sink.write(request.batch);
    else sink.commit(request.progress);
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
