/** The other end of `CallThread`. */
import { workerData } from "node:worker_threads";
import type { CallThreadSetup } from "./calls.js";
import { type Job, resultsOf } from "./sqlite-functions.js";

const { port, sent } = workerData as CallThreadSetup;

port.on("message", (jobs: Job[]) => {
  port.postMessage(jobs.map(resultsOf));
  Atomics.add(sent, 0, 1);
  Atomics.notify(sent, 0);
});
Atomics.store(sent, 0, 1);
