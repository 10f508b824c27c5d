import { availableParallelism } from "node:os";
import type { FoundHandshake } from "../../analysis/track/handshake.js";
import type { Database } from "../store/database.js";
import { batchOf, type Earlier } from "../store/row-batch.js";
import type { CaptureProgress, DirectSink, RowSink } from "../store/row-sink.js";
import { ThreadSink } from "../store/thread-sink.js";

/** Fewer rows are written sooner than a thread starts. */
const THREAD_AFTER_ROWS = 512;
/** In a file this large, the thread starts with the first row. */
const LARGE_FILE_BYTES = 64 * 1024 * 1024;
const MAX_BATCH_ROWS = 256;

export interface ThreadOptions {
  /** With more than 1, a large capture's rows are written by a second thread. Default: one a core. */
  jobs?: number;
  /** Called when that thread takes over. */
  onThread?: () => void;
}

/** The way of one capture's rows into the database: directly at first, and through a thread once they are many. */
export class CaptureRows {
  /** How many have been written. */
  count = 0;
  private readonly direct: DirectSink;
  private readonly onThread: ThreadOptions["onThread"];
  private readonly addedBefore: number;
  private readonly threadAfter: number;
  /** Unset where no thread is to start. */
  private path: string | undefined;
  private thread: ThreadSink | undefined;
  private sink: RowSink;

  constructor(
    database: Database,
    direct: DirectSink,
    fileSize: number,
    { jobs = availableParallelism(), onThread }: ThreadOptions,
  ) {
    this.threadAfter = fileSize > LARGE_FILE_BYTES ? 0 : THREAD_AFTER_ROWS;
    this.onThread = onThread;
    this.direct = direct;
    this.sink = direct;
    this.addedBefore = direct.added;
    this.path = jobs > 1 && !database.memory ? database.name : undefined;
  }

  /** `progress` is asked for if the rows so far must be committed. */
  write(handshakes: FoundHandshake[], earlier: Earlier, progress: () => CaptureProgress | undefined): void {
    this.count += handshakes.length;
    if (this.path && this.count > this.threadAfter) this.thread ??= new ThreadSink(this.path);
    for (let at = 0; at < handshakes.length; at += MAX_BATCH_ROWS) {
      if (this.sink === this.direct && this.thread?.isReady) {
        this.direct.commit(progress());
        this.sink = this.thread;
        this.onThread?.();
      }
      this.sink.write(batchOf(handshakes.slice(at, at + MAX_BATCH_ROWS), earlier, (bytes) => this.sink.roomFor(bytes)));
    }
  }

  commit(progress?: CaptureProgress): void {
    this.sink.commit(progress);
  }

  /** Waits for the thread, so that the caller's own connection sees every row. Returns how many were new. */
  finish(progress?: CaptureProgress): number {
    const byThread = this.sink === this.thread ? this.thread.finish(progress) : 0;
    this.close();
    return this.direct.added - this.addedBefore + byThread;
  }

  close(): void {
    this.thread?.abandon();
    this.path = this.thread = undefined;
    this.sink = this.direct;
  }
}
