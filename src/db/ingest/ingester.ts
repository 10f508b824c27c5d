import { setImmediate } from "node:timers/promises";
import type { Count } from "../../analysis/scan/counters.js";
import { IDLE_SECONDS } from "../../analysis/track/connection-table.js";
import type { TransportOptions } from "../../analysis/track/other-transports.js";
import { InputError } from "../../base/bytes/errors.js";
import { millisecondsBetween } from "../../wire/capture/frame.js";
import { type Input, openInput, stampOf } from "../../wire/capture/input.js";
import { replayable } from "../../wire/capture/replay.js";
import { withSecretsFirst } from "../../wire/capture/secrets.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { saveBookmarks } from "../store/bookmarks.js";
import {
  type Capture,
  captureById,
  checkpointsOf,
  countHandshakes,
  coverageIn,
  coverageOf,
  covers,
  setCoverage,
} from "../store/captures.js";
import type { Database } from "../store/database.js";
import type { Earlier } from "../store/row-batch.js";
import { DirectSink } from "../store/row-sink.js";
import { beginEntry, refreshEntry } from "./capture-entry.js";
import type { ThreadOptions } from "./capture-rows.js";
import { whyUnavailable } from "./original-frames.js";
import { Reading } from "./reading.js";
import { type Beginning, beginningOf, type Recognition, recognize } from "./recognize.js";
import { startOf, successorOf } from "./series.js";

/** A pipe's rows must show within a second. For files, long transactions spare rewriting the same index pages. */
const COMMIT_MS = { pipe: 400, file: 2000, endOfFile: 250 };
/** A larger input is not compared with the stored ones while the write lock is held. */
const QUICK_SCAN_BYTES = 16 * 1024 * 1024;

/** The user waits for the last commit, so the transactions of a long file get shorter towards its end. */
function commitMsOf(elapsedMs: number, shareRead: number): number {
  if (elapsedMs < COMMIT_MS.file / 2 || !(shareRead < 1)) return COMMIT_MS.file;
  const msLeft = elapsedMs / shareRead - elapsedMs;
  return Math.min(COMMIT_MS.file, Math.max(msLeft, COMMIT_MS.endOfFile));
}

export interface IngestOptions extends ThreadOptions, TransportOptions {
  keyLog?: KeyLog;
  sensor?: string;
  onProgress?: (bytesRead: number, rows: number) => void;
}

export interface IngestResult {
  /** As it is stored, which for known content may be under another name. */
  capture: Capture;
  /** `known`: it was all there already. `continued`: it had grown, or was unfinished, or now came with keys or another option. */
  kind: "new" | "known" | "continued";
  handshakes: number;
  added: number;
  /** Empty if the capture was not read again. */
  counts: Count[];
  /** How many connections had secrets in a key log; absent if there was none. */
  decrypted: number | undefined;
}

/** Puts captures into a database, each handshake exactly once, however often a run is repeated or cut short. */
export class Ingester {
  private readonly database: Database;
  private readonly options: IngestOptions;
  private readonly direct: DirectSink;
  private readonly earlier: Earlier = new Map();
  private reading: Reading | undefined;
  /** The reading of the file before, while its connections are kept open for the next. */
  private carried: Reading | undefined;
  /** The stored capture that comes next after it, which was read without knowing its connections. */
  private successor: Capture | undefined;
  /** The capture time up to which stored files may hold more of the connections that this run has changed. */
  private joinUntil = Number.NEGATIVE_INFINITY;
  /** When the oldest change that is not committed was made. */
  private dirtySince: number | undefined;

  constructor(database: Database, options: IngestOptions = {}) {
    this.database = database;
    this.options = options;
    this.direct = new DirectSink(database);
  }

  /** The last rows are only safe after `finish`. `next` is the start of the file that comes next, if it may continue this one. */
  async ingest(source: Input, next?: Beginning): Promise<IngestResult> {
    const result = await this.passWithSecrets(source, next);
    for (let stored = this.successor; stored && stored.origin !== next?.origin; stored = this.successor) {
      this.successor = undefined;
      const isThere = (await whyUnavailable(this.database, stored)) === undefined;
      if (isThere) await this.passWithSecrets({ ...openInput(stored.path ?? ""), name: stored.name }, next);
      else result.counts.push({ code: "next_file_gone", detail: stored.name, count: 1, first: null });
    }
    return result;
  }

  /** Call when no capture is left. */
  finish(): void {
    this.endCarried();
    this.commit();
  }

  /** Stores what has been read of the current capture, as a partial one. The process is expected to end. */
  interrupt(): IngestResult | undefined {
    const outcome = this.reading && this.conclude(this.reading, "partial");
    this.reading = undefined;
    this.finish();
    return outcome;
  }

  private async passWithSecrets(source: Input, next: Beginning | undefined): Promise<IngestResult> {
    const first = await this.pass(source, next);
    if (!first.counts.some(({ code }) => code === "late_secrets")) return first;
    const again = await this.pass(await withSecretsFirst(source), next);
    return { ...again, kind: first.kind, added: first.added + again.added };
  }

  private async pass(source: Input, next: Beginning | undefined): Promise<IngestResult> {
    if (!source.file) this.finish(); // a pipe may keep us waiting
    this.successor = undefined;
    const { preview, input } = replayable(source);
    const beginning = await beginningOf(preview);
    const known = await this.claim(preview, beginning.origin);
    const before = known && captureById(this.database, known.captureId);
    // A capture that has grown is read on with the options that it was begun with.
    const wanted = coverageIn(before ?? {}, coverageOf(this.options));
    if (!this.carried?.leadsTo(beginning.time)) this.endCarried();
    const hasKeys = known?.hasEmbeddedKeys || source.secrets || this.options.keyLog;
    const addsNothing = before && known.relation === "same" && !hasKeys && covers(before, wanted);
    const mustJoin = this.carried && (beginning.time?.seconds ?? Number.NaN) <= this.joinUntil;
    if (before && (known.relation === "older" || (addsNothing && !mustJoin))) {
      this.endCarried();
      const capture = refreshEntry(this.database, input, before, this.options.sensor);
      const handshakes = countHandshakes(this.database, capture.id);
      return { capture, kind: "known", handshakes, added: 0, counts: [], decrypted: undefined };
    }

    const reading = new Reading(this.database, {
      ...this.options,
      tcp: wanted.read_tcp > 0,
      gquic: wanted.read_gquic > 0,
      after: this.carried?.analysis,
      capture: beginEntry(this.database, input, beginning, before, this.options.sensor),
      before,
      direct: this.direct,
      fileSize: input.file?.size ?? 0,
      earlier: this.earlier,
    });
    const previous = this.carried;
    [this.reading, this.carried] = [reading, undefined];
    try {
      const stamp = input.file && stampOf(input.file.path);
      await this.read(reading, input);
      if (!addsNothing) this.joinUntil = (reading.analysis.scanner.lastTime?.seconds ?? Number.NaN) + IDLE_SECONDS;
      this.planNextFile(reading, next);
      const result = this.conclude(reading, "complete");
      this.options.onProgress?.(reading.capture.bytes, reading.rows.count);
      previous?.markFallbacks(); // its handshakes may have ended in this file
      setCoverage(this.database, reading.capture.id, wanted);
      if (stamp) saveBookmarks(this.database, reading.capture.id, stamp, reading.bookmarks);
      return result;
    } finally {
      reading.rows.close();
      this.reading = undefined;
    }
  }

  /** Keeps a file's connections in memory if the command's next file goes on with them, or a stored one does. */
  private planNextFile(reading: Reading, next: Beginning | undefined): void {
    const nextStart = next?.time && reading.leadsTo(next.time) ? next.time : undefined;
    const capture = reading.progress("complete")?.capture;
    const stored = capture && successorOf(this.database, capture);
    const start = stored && startOf(stored);
    if (start && start.seconds <= this.joinUntil && (!nextStart || millisecondsBetween(start, nextStart) > 0))
      this.successor = stored;
    if (nextStart || this.successor) this.carried = reading;
  }

  private endCarried(): void {
    const { carried } = this;
    this.carried = undefined;
    if (!carried) return;
    this.begin();
    carried.analysis.finish();
    carried.rows.write();
    carried.saveOpenConnections();
  }

  private commit(): void {
    if (this.reading) this.reading.rows.commit();
    else this.direct.commit();
    this.dirtySince = undefined;
  }

  private begin(): void {
    this.direct.begin();
    this.dirtySince ??= performance.now();
  }

  /** Looks for the capture among the stored ones, and returns holding the write lock, so that no other process adds it too. */
  private async claim(preview: Input, origin: string): Promise<Recognition | undefined> {
    const relatives = (): number =>
      new Set(checkpointsOf(this.database, origin).map(({ captureId }) => captureId)).size;
    for (;;) {
      const count = relatives();
      if (count > 0 && (preview.file?.size ?? Number.POSITIVE_INFINITY) > QUICK_SCAN_BYTES) this.commit();
      const known = count > 0 ? await recognize(this.database, preview, origin) : undefined;
      await setImmediate(); // a signal that has come must be heard before a wait for the lock
      this.begin();
      if (known || relatives() === count) return known;
    }
  }

  private async read(reading: Reading, input: Input): Promise<void> {
    let failure: unknown;
    const commitWhileIdle = (): void => {
      try {
        reading.analysis.flush();
        this.commit();
      } catch (error) {
        failure ??= error;
        clearInterval(timer);
      }
    };
    const timer = input.file ? undefined : setInterval(commitWhileIdle, COMMIT_MS.pipe);
    const start = performance.now();
    let rows = 0;
    try {
      for await (const progress of reading.analysis.read(input)) {
        if (failure) break;
        reading.advance(progress);
        if (reading.rows.count > rows) this.dirtySince ??= performance.now();
        rows = reading.rows.count;
        this.options.onProgress?.(progress.bytesRead, rows);
        const now = performance.now();
        const limit = input.file ? commitMsOf(now - start, progress.bytesRead / input.file.size) : COMMIT_MS.pipe;
        if (now - (this.dirtySince ?? Number.NaN) > limit) this.commit();
      }
    } catch (error) {
      if (error instanceof InputError) this.conclude(reading, "partial"); // the input failed: keep what it gave
      throw error;
    } finally {
      clearInterval(timer);
    }
    if (failure) throw failure;
  }

  private conclude(reading: Reading, state: Capture["state"]): IngestResult {
    const { analysis, before } = reading;
    if (reading === this.carried) analysis.finishFile();
    else analysis.finish();
    const added = reading.rows.finish();
    this.begin();
    const capture = reading.saveProgress(state);
    if (state === "complete") {
      reading.deleteOutdatedRecords();
      reading.saveOpenConnections();
    }
    reading.markFallbacks();
    return {
      capture,
      kind: before ? "continued" : "new",
      handshakes: countHandshakes(this.database, capture.id),
      added,
      counts: analysis.scanner.counters.list(),
      decrypted: analysis.decrypted,
    };
  }
}
