/** Works out the fields that have a `call`, on a second thread once there are many handshakes. */
import { availableParallelism } from "node:os";
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { entryPoint } from "../../base/package-files.js";
import { type Job, type Results, resultsOf } from "./sqlite-functions.js";

/** Fewer batches are done before a thread would have started. */
const BATCHES_BEFORE_THREAD = 16;
const BATCHES_AHEAD = 8;
const MAX_WAIT_MS = 10_000;

export interface CallThreadSetup {
  port: MessagePort;
  /** 1 once the thread is ready, and one more for each answer that it has sent. */
  sent: Int32Array;
}

/** It answers in the order of the requests. One serves the whole process, and does not keep that from ending. */
class CallThread {
  private readonly channel = new MessageChannel();
  private readonly sent = new Int32Array(new SharedArrayBuffer(4));
  private readonly waiting: { results?: Results[] }[] = [];
  private hasFailed = false;

  constructor() {
    const port = this.channel.port2;
    const workerData: CallThreadSetup = { port, sent: this.sent };
    const options = { workerData, transferList: [port], execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 8 } };
    new Worker(entryPoint("call-thread"), options).on("error", () => {}).unref();
  }

  get isReady(): boolean {
    return Atomics.load(this.sent, 0) > 0 && !this.hasFailed;
  }

  /** Gives a function that waits for the results. It gives none if the thread has failed. */
  ask(jobs: Job[]): () => Results[] | undefined {
    const request: { results?: Results[] } = {};
    this.waiting.push(request);
    this.channel.port1.postMessage(jobs);
    return () => {
      while (!request.results && !this.hasFailed) this.receive();
      return request.results;
    };
  }

  private receive(): void {
    const sent = Atomics.load(this.sent, 0);
    const answer = receiveMessageOnPort(this.channel.port1);
    if (answer) Object.assign(this.waiting.shift() ?? {}, { results: answer.message });
    else this.hasFailed = Atomics.wait(this.sent, 0, sent, MAX_WAIT_MS) === "timed-out";
  }
}

let thread: CallThread | undefined;
let batchCount = 0;

/** Each batch with the results of its jobs, in order. While the thread works, the next batches are taken. */
export function* withResults<T>(batches: Iterable<T>, jobsOf: (batch: T) => Job[]): Iterable<[T, Results[]]> {
  const underWay: (() => [T, Results[]])[] = [];
  for (const batch of batches) {
    const jobs = jobsOf(batch);
    if (jobs.length > 0 && ++batchCount === BATCHES_BEFORE_THREAD && availableParallelism() > 1)
      thread = new CallThread();
    const answer = jobs.length > 0 && thread?.isReady ? thread.ask(jobs) : undefined;
    // What makes the thread fail makes this one throw too, which then reports it.
    underWay.push(() => [batch, answer?.() ?? jobs.map(resultsOf)]);
    for (const finish of underWay.splice(0, underWay.length - (answer ? BATCHES_AHEAD : 0))) yield finish();
  }
  for (const finish of underWay) yield finish();
}
