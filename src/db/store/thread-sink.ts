import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { InputError } from "../../base/bytes/errors.js";
import { entryPoint } from "../../base/package-files.js";
import type { Database } from "./database.js";
import { waitWhile } from "./locking.js";
import type { RowBatch } from "./row-batch.js";
import type { CaptureProgress, RowSink } from "./row-sink.js";

/** The back-pressure: beyond so many requests, the reader waits. They outlast a checkpoint's wait for the disk. */
const MAX_REQUESTS_AHEAD = 48;
/** How often a waiting reader checks whether the writer is locked out. */
const POLL_MS = 5;
const START_MS = 10_000;

/** A batch or a commit. With `leavesCheckpoint`, the reader's thread will copy the log into the database. */
export type WriterRequest =
  { batch: RowBatch } | { progress: CaptureProgress | undefined; isLast: boolean; leavesCheckpoint: boolean };

/** The thread's only message, which it sends as it ends. */
export type WriterResult = { isDone: true } | { message: string; code: string | undefined; isInputError: boolean };

/** What the shared counter holds before the thread is ready, and after it has ended. In between, the requests done. */
const STARTING = -1;
export const ENDED = -2;

const newCounter = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

/** `lockedOut` is 1 while the thread waits for another process's lock. `added` is how many of its rows were new. */
export type ThreadSetup = { path: string; isDurable: boolean; port: MessagePort } & Record<
  "done" | "lockedOut" | "added",
  Int32Array
>;

/** Hands rows to a thread with a connection of its own. Its failures are thrown here, by the next call. */
export class ThreadSink implements RowSink {
  private readonly database: Database;
  private readonly port: MessagePort;
  private readonly done = newCounter().fill(STARTING);
  private readonly lockedOut = newCounter();
  private readonly added = newCounter();
  /** Each with the number of the last request that it was lent for. There are only as many as were ever needed. */
  private readonly buffers: { bytes: Uint8Array; request: number }[] = [];
  private sent = 0;
  private result: WriterResult | undefined;

  /** `database` is this thread's connection. */
  constructor(database: Database) {
    this.database = database;
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    const { done, lockedOut, added } = this;
    const isDurable = database.pragma("synchronous", { simple: true }) !== 0;
    const workerData: ThreadSetup = { path: database.name, isDurable, port: port2, done, lockedOut, added };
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
    const done = Atomics.load(this.done, 0);
    const buffer = this.buffers.find(({ request }) => request <= done) ?? { bytes: new Uint8Array(), request: 0 };
    if (buffer.request === 0) this.buffers.push(buffer);
    if (buffer.bytes.length < bytes) buffer.bytes = new Uint8Array(new SharedArrayBuffer(bytes + (bytes >> 2)));
    buffer.request = this.sent + 1;
    return buffer.bytes;
  }

  write(batch: RowBatch): void {
    this.send({ batch });
  }

  commit(progress?: CaptureProgress): void {
    this.waitFor(0);
    const isBehind = this.sent - Atomics.load(this.done, 0) > MAX_REQUESTS_AHEAD / 2;
    this.send({ progress, isLast: false, leavesCheckpoint: isBehind });
  }

  /** Waits for it to start. Returns whether it did. */
  waitUntilReady(): boolean {
    Atomics.wait(this.done, 0, STARTING, START_MS);
    return this.isReady;
  }

  /** Commits, and with `isLast` ends the thread. Returns how many of the rows since the last call were new. */
  finish(progress: CaptureProgress | undefined, isLast: boolean): number {
    this.send({ progress, isLast, leavesCheckpoint: true });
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

  /** Meanwhile it copies what is committed from the log into the database, which the writer would have to do. */
  private waitFor(requests: number): void {
    for (let done = Atomics.load(this.done, 0); done !== ENDED; done = Atomics.load(this.done, 0)) {
      waitWhile(() => Atomics.load(this.lockedOut, 0) === 1); // only this thread can say so, and take signals
      if (done >= requests) return;
      if (done >= 0 && !this.database.inTransaction) this.database.pragma("wal_checkpoint(PASSIVE)");
      Atomics.wait(this.done, 0, done, POLL_MS);
    }
    this.result ??= receiveMessageOnPort(this.port)?.message as WriterResult;
    if ("isDone" in this.result) return;
    const { message, code, isInputError } = this.result;
    throw isInputError ? new InputError(message) : Object.assign(new Error(message), { code });
  }
}
