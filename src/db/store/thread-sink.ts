import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { InputError } from "../../base/bytes/errors.js";
import { entryPoint } from "../../base/package-files.js";
import { waitWhile } from "./locking.js";
import type { RowBatch } from "./row-batch.js";
import type { CaptureProgress, RowSink } from "./row-sink.js";

/** The back-pressure: beyond so many orders, the reader waits for the writer. */
const MAX_ORDERS_AHEAD = 64;
/** How often a waiting reader looks whether the writer is locked out. */
const LOOK_MS = 5;

export type WriterRequest = { batch: RowBatch } | { progress: CaptureProgress | undefined; isLast: boolean };

/** The thread's only message, which it sends as it ends. */
export type Ending = { added: number } | { message: string; code: string | undefined; isInputError: boolean };

/** What the shared counter holds before the thread is ready, and after it has ended. In between, the orders done. */
const STARTING = -1;
export const ENDED = -2;

export interface ThreadSetup {
  path: string;
  port: MessagePort;
  done: Int32Array;
  /** 1 while the thread waits for another process's lock. */
  lockedOut: Int32Array;
}

/** Hands rows to a thread with a connection of its own. Its failures are thrown here, by the next call. */
export class ThreadSink implements RowSink {
  private readonly port: MessagePort;
  private readonly done = new Int32Array(new SharedArrayBuffer(4)).fill(STARTING);
  private readonly lockedOut = new Int32Array(new SharedArrayBuffer(4));
  /** One for each order that may be under way. */
  private readonly rooms: Uint8Array[] = [];
  private sent = 0;
  private ending: Ending | undefined;

  constructor(path: string) {
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    const workerData: ThreadSetup = { path, port: port2, done: this.done, lockedOut: this.lockedOut };
    const options = {
      workerData,
      transferList: [port2],
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 8 },
    };
    // A thread that cannot start never becomes ready, and then the caller goes on writing by itself.
    new Worker(entryPoint("writer-thread"), options).on("error", () => {}).unref();
  }

  get isReady(): boolean {
    return Atomics.load(this.done, 0) >= 0;
  }

  roomFor(bytes: number): Uint8Array {
    this.waitFor(this.sent + 1 - MAX_ORDERS_AHEAD);
    const slot = this.sent % MAX_ORDERS_AHEAD;
    if ((this.rooms[slot]?.length ?? -1) < bytes)
      this.rooms[slot] = new Uint8Array(new SharedArrayBuffer(bytes + (bytes >> 2)));
    return this.rooms[slot];
  }

  write(batch: RowBatch): void {
    this.send({ batch });
  }

  commit(progress?: CaptureProgress): void {
    this.waitFor(0);
    this.send({ progress, isLast: false });
  }

  /** Commits, and ends the thread. Returns how many of the rows were new. */
  finish(progress?: CaptureProgress): number {
    this.send({ progress, isLast: true });
    this.waitFor(Number.POSITIVE_INFINITY);
    return this.ending && "added" in this.ending ? this.ending.added : 0;
  }

  /** For a thread that was given no rows, or whose last ones are not wanted. */
  abandon(): void {
    this.port.close();
  }

  private send(order: WriterRequest): void {
    this.port.postMessage(order);
    this.sent++;
  }

  private waitFor(orders: number): void {
    for (let done = Atomics.load(this.done, 0); done !== ENDED; done = Atomics.load(this.done, 0)) {
      waitWhile(() => Atomics.load(this.lockedOut, 0) === 1); // only this thread can say so, and take signals
      if (done >= orders) return;
      Atomics.wait(this.done, 0, done, LOOK_MS);
    }
    this.ending ??= receiveMessageOnPort(this.port)?.message as Ending;
    if ("added" in this.ending) return;
    const { message, code, isInputError } = this.ending;
    throw isInputError ? new InputError(message) : Object.assign(new Error(message), { code });
  }
}
