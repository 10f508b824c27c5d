import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { InputError } from "../../base/bytes/errors.js";
import { entryPoint } from "../../base/package-files.js";
import { waitWhile } from "./locking.js";
import type { RowBatch } from "./row-batch.js";
import type { CaptureProgress, RowSink } from "./row-sink.js";

/** The back-pressure: beyond so many requests, the reader waits for the writer. */
const MAX_REQUESTS_AHEAD = 12;
/** How often a waiting reader checks whether the writer is locked out. */
const POLL_MS = 5;
const START_MS = 10_000;

export type WriterRequest = { batch: RowBatch } | { progress: CaptureProgress | undefined; isLast: boolean };

/** The thread's only message, which it sends as it ends. */
export type WriterResult = { isDone: true } | { message: string; code: string | undefined; isInputError: boolean };

/** What the shared counter holds before the thread is ready, and after it has ended. In between, the requests done. */
const STARTING = -1;
export const ENDED = -2;

const newCounter = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

/** `lockedOut` is 1 while the thread waits for another process's lock. `added` is how many of its rows were new. */
export type ThreadSetup = { path: string; port: MessagePort } & Record<"done" | "lockedOut" | "added", Int32Array>;

/** Hands rows to a thread with a connection of its own. Its failures are thrown here, by the next call. */
export class ThreadSink implements RowSink {
  private readonly port: MessagePort;
  private readonly done = newCounter().fill(STARTING);
  private readonly lockedOut = newCounter();
  private readonly added = newCounter();
  /** One for each request that may be under way. */
  private readonly buffers: Uint8Array[] = [];
  private sent = 0;
  private result: WriterResult | undefined;

  constructor(path: string) {
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    const { done, lockedOut, added } = this;
    const workerData: ThreadSetup = { path, port: port2, done, lockedOut, added };
    const resourceLimits = { maxYoungGenerationSizeMb: 8 };
    const options = { workerData, transferList: [port2], execArgv: [], resourceLimits };
    // A thread that cannot start never becomes ready, and then the caller goes on writing by itself.
    new Worker(entryPoint("writer-thread"), options).on("error", () => {}).unref();
  }

  get isReady(): boolean {
    return Atomics.load(this.done, 0) >= 0;
  }

  roomFor(bytes: number): Uint8Array {
    this.waitFor(this.sent + 1 - MAX_REQUESTS_AHEAD);
    const slot = this.sent % MAX_REQUESTS_AHEAD;
    if ((this.buffers[slot]?.length ?? -1) < bytes)
      this.buffers[slot] = new Uint8Array(new SharedArrayBuffer(bytes + (bytes >> 2)));
    return this.buffers[slot];
  }

  write(batch: RowBatch): void {
    this.send({ batch });
  }

  commit(progress?: CaptureProgress): void {
    this.waitFor(0);
    this.send({ progress, isLast: false });
  }

  /** Waits for it to start. Returns whether it did. */
  waitUntilReady(): boolean {
    Atomics.wait(this.done, 0, STARTING, START_MS);
    return this.isReady;
  }

  /** Commits, and with `isLast` ends the thread. Returns how many of the rows since the last call were new. */
  finish(progress: CaptureProgress | undefined, isLast: boolean): number {
    this.send({ progress, isLast });
    this.waitFor(this.sent);
    return Atomics.exchange(this.added, 0, 0);
  }

  /** For a thread that was given no rows, or whose last ones are not wanted. */
  abandon(): void {
    this.port.close();
  }

  private send(request: WriterRequest): void {
    this.port.postMessage(request);
    this.sent++;
  }

  private waitFor(requests: number): void {
    for (let done = Atomics.load(this.done, 0); done !== ENDED; done = Atomics.load(this.done, 0)) {
      waitWhile(() => Atomics.load(this.lockedOut, 0) === 1); // only this thread can say so, and take signals
      if (done >= requests) return;
      Atomics.wait(this.done, 0, done, POLL_MS);
    }
    this.result ??= receiveMessageOnPort(this.port)?.message as WriterResult;
    if ("isDone" in this.result) return;
    const { message, code, isInputError } = this.result;
    throw isInputError ? new InputError(message) : Object.assign(new Error(message), { code });
  }
}
