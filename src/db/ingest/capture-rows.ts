import { availableParallelism } from "node:os";
import type { Handshake } from "../../analysis/track/handshake.js";
import type { Database } from "../store/database.js";
import { BatchBuilder, type Earlier, MAX_BATCH_ROWS } from "../store/row-batch.js";
import type { CaptureProgress, DirectSink, RowSink } from "../store/row-sink.js";
import { ThreadSink } from "../store/thread-sink.js";

/** Fewer rows are written sooner than a thread starts. */
const THREAD_AFTER_ROWS = 512;
/** For a file this large, the thread starts at once. */
const LARGE_FILE_BYTES = 64 * 1024 * 1024;

export interface ThreadOptions {
  /** With more than 1, a large capture's rows are written by a second thread. Default: one a core. */
  jobs?: number;
  /** Called when that thread takes over. */
  onThread?: () => void;
  /** For a scratch database, to which no new thread can connect. It serves all the captures. */
  lastingThread?: ThreadSink;
}

export interface RowsSetup extends ThreadOptions {
  direct: DirectSink;
  fileSize: number;
  /** Shared by the captures of a run, since a handshake may outlast its own. */
  earlier: Earlier;
}

/** The way of one capture's rows into the database: directly at first, and through a thread once they are many. */
export class CaptureRows {
  /** How many have been added. */
  count = 0;
  private readonly setup: RowsSetup;
  private readonly progress: () => CaptureProgress | undefined;
  private readonly batch = new BatchBuilder();
  private readonly addedBefore: number;
  /** Unset where no thread is to start. */
  private startThread: (() => ThreadSink) | undefined;
  private thread: ThreadSink | undefined;
  private sink: RowSink;

  /** `progress` is asked for whenever the rows so far are committed. */
  constructor(database: Database, setup: RowsSetup, progress: () => CaptureProgress | undefined) {
    const { direct, fileSize, jobs = availableParallelism() } = setup;
    this.setup = setup;
    this.progress = progress;
    this.sink = direct;
    this.addedBefore = direct.added;
    const { lastingThread } = setup;
    if (lastingThread) this.startThread = () => lastingThread;
    else if (jobs > 1 && !database.memory) this.startThread = () => new ThreadSink(database);
    if (fileSize > LARGE_FILE_BYTES) this.thread = this.startThread?.();
  }

  add(handshake: Handshake): void {
    this.batch.add(handshake, this.setup.earlier);
    if (++this.count > THREAD_AFTER_ROWS) this.thread ??= this.startThread?.();
    if (this.batch.length === MAX_BATCH_ROWS) this.write();
  }

  write(): void {
    if (this.batch.length === 0) return;
    if (this.sink !== this.thread && this.thread?.isReady) {
      this.sink.commit(this.progress());
      this.sink = this.thread;
      this.setup.onThread?.();
    }
    this.sink.write(this.batch.take((bytes) => this.sink.roomFor(bytes)));
  }

  commit(): void {
    this.write();
    this.sink.commit(this.progress());
  }

  /** Waits for the thread, so that the caller's own connection sees every row. Returns how many were new. */
  finish(): number {
    this.write();
    const byThread = this.sink === this.thread ? this.thread.finish(this.progress(), !this.setup.lastingThread) : 0;
    this.close();
    return this.setup.direct.added - this.addedBefore + byThread;
  }

  close(): void {
    if (!this.setup.lastingThread) this.thread?.abandon();
    this.startThread = this.thread = undefined;
    this.sink = this.setup.direct;
  }
}
