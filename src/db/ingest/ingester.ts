import { existsSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import type { Count } from "../../analysis/scan/counters.js";
import type { TransportOptions } from "../../analysis/track/other-transports.js";
import { InputError } from "../../base/bytes/errors.js";
import { nanosecondsOf } from "../../wire/capture/frame.js";
import { type Input, stampOf } from "../../wire/capture/input.js";
import { replayable } from "../../wire/capture/replay.js";
import { withSecretsFirst } from "../../wire/capture/secrets.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { saveBookmarks } from "../store/bookmarks.js";
import {
  type Capture,
  captureById,
  checkpointsOf,
  countersOf,
  countHandshakes,
  coverageIn,
  coverageOf,
  covers,
  hasOpenHello,
  insertCapture,
  setCoverage,
  updateCapture,
} from "../store/captures.js";
import type { Database } from "../store/database.js";
import { markFallbacks } from "../store/fallbacks.js";
import type { Earlier } from "../store/row-batch.js";
import { DirectSink } from "../store/row-sink.js";
import { CaptureRows, type ThreadOptions } from "./capture-rows.js";
import { Reading } from "./reading.js";
import { type Beginning, beginningOf, type Recognition, recognize } from "./recognize.js";

/** A pipe's rows must show within a second. For files, long transactions spare rewriting the same index pages. */
const COMMIT_MS = { pipe: 400, file: 2000 };
/** A larger input is not compared with the stored ones while the write lock is held. */
const QUICK_SCAN_BYTES = 16 * 1024 * 1024;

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
  /** When the oldest change that is not committed was made. */
  private dirtySince: number | undefined;

  constructor(database: Database, options: IngestOptions = {}) {
    this.database = database;
    this.options = options;
    this.direct = new DirectSink(database);
  }

  /** The last rows are only safe after `finish`. `next` is the start of the file that comes next, if it may continue this one. */
  async ingest(source: Input, next?: Beginning): Promise<IngestResult> {
    const first = await this.pass(source, next);
    if (!first.counts.some(({ code }) => code === "late_secrets")) return first;
    const again = await this.pass(await withSecretsFirst(source), next);
    return { ...again, kind: first.kind, added: first.added + again.added };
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

  private async pass(source: Input, next: Beginning | undefined): Promise<IngestResult> {
    if (!source.file) this.finish(); // a pipe may keep us waiting
    const { preview, input } = replayable(source);
    const beginning = await beginningOf(preview);
    const known = await this.claim(preview, beginning.origin);
    const before = known && captureById(this.database, known.captureId);
    // A capture that has grown is read on with the options that it was begun with.
    const wanted = coverageIn(before ?? {}, coverageOf(this.options));
    if (before && known.relation !== "continues") {
      const hasKeys = known.hasEmbeddedKeys || source.secrets || this.options.keyLog;
      const addsNothing = !hasKeys && covers(before, wanted) && !this.mayGoOnIn(before, next);
      if (known.relation === "older" || addsNothing) return this.keep(before, input);
    }

    if (!this.carried?.leadsTo(beginning)) this.endCarried();
    const reading = new Reading(this.database, {
      keyLog: this.options.keyLog,
      tcp: wanted.read_tcp > 0,
      gquic: wanted.read_gquic > 0,
      after: this.carried?.analysis,
      capture: this.describe(input, beginning, before),
      before,
      earlier: this.earlier,
      time: beginning.time,
      rows: new CaptureRows(this.database, this.direct, input.file?.size ?? 0, this.options),
    });
    const { capture, rows } = reading.setup;
    const previous = this.carried;
    [this.reading, this.carried] = [reading, undefined];
    try {
      const stamp = input.file && stampOf(input.file.path);
      await this.read(reading, input);
      if (next && reading.leadsTo(next)) this.carried = reading;
      const outcome = this.conclude(reading, "complete");
      if (previous) this.markFallbacks(previous); // its handshakes may have ended in this file
      setCoverage(this.database, capture.id, wanted);
      if (stamp) saveBookmarks(this.database, capture.id, stamp, reading.bookmarks);
      return outcome;
    } finally {
      rows.close();
      this.reading = undefined;
    }
  }

  /** Whether a stored capture ends in mid-hello just before a file that is new. */
  private mayGoOnIn({ id }: Capture, next: Beginning | undefined): boolean {
    if (!next?.time || checkpointsOf(this.database, next.origin).length > 0) return false;
    return hasOpenHello(this.database, id, next.time);
  }

  private endCarried(): void {
    this.carried?.analysis.finish();
    this.carried?.store();
    this.carried = undefined;
  }

  private markFallbacks({ setup }: Reading): void {
    markFallbacks(this.database, setup.capture.id, setup.tcp === true);
  }

  private commit(): void {
    if (this.reading) this.reading.setup.rows.commit(this.reading.progress("partial"));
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

  /** Known content adds nothing, but a sensor's name and a file's new place are worth keeping. */
  private keep(stored: Capture, input: Input): IngestResult {
    const isMoved = input.file?.size === stored.bytes && (stored.path === null || !existsSync(stored.path));
    const capture = {
      ...stored,
      sensor: stored.sensor ?? this.options.sensor ?? null,
      path: isMoved && input.file ? input.file.path : stored.path,
    };
    if (isMoved || capture.sensor !== stored.sensor) {
      updateCapture(this.database, capture, countersOf(this.database, stored.id));
    }
    return {
      capture,
      kind: "known",
      handshakes: countHandshakes(this.database, stored.id),
      added: 0,
      counts: [],
      decrypted: undefined,
    };
  }

  private describe(input: Input, { time, ...beginning }: Beginning, before: Capture | undefined): Capture {
    const capture: Omit<Capture, "id"> = {
      ...beginning,
      first_time_ns: time && String(nanosecondsOf(time)),
      name: before && !input.file ? before.name : input.name,
      path: input.file?.path ?? before?.path ?? null,
      sensor: before?.sensor ?? this.options.sensor ?? null,
      state: "partial",
      ingested_at: new Date().toISOString(),
      bytes: 0,
    };
    return { ...capture, id: before?.id ?? insertCapture(this.database, capture) };
  }

  private async read(reading: Reading, input: Input): Promise<void> {
    const interval = input.file ? COMMIT_MS.file : COMMIT_MS.pipe;
    let failure: unknown;
    const commitWhileIdle = (): void => {
      try {
        reading.analysis.flush();
        reading.store();
        this.commit();
      } catch (error) {
        failure ??= error;
        clearInterval(timer);
      }
    };
    const timer = input.file ? undefined : setInterval(commitWhileIdle, interval);
    try {
      for await (const progress of reading.analysis.read(input)) {
        if (failure) break;
        reading.advance(progress);
        if (reading.store()) this.dirtySince ??= performance.now();
        this.options.onProgress?.(progress.bytesRead, reading.setup.rows.count);
        if (performance.now() - (this.dirtySince ?? Number.NaN) > interval) this.commit();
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
    const { analysis, setup } = reading;
    if (reading === this.carried) analysis.finishFile();
    else analysis.finish();
    reading.store();
    const added = setup.rows.finish(reading.progress("partial"));
    const progress = reading.progress(state);
    this.begin();
    if (progress) updateCapture(this.database, progress.capture, progress.counts);
    this.markFallbacks(reading);
    const capture = progress?.capture ?? setup.before ?? setup.capture;
    return {
      capture,
      kind: setup.before ? "continued" : "new",
      handshakes: countHandshakes(this.database, capture.id),
      added,
      counts: analysis.scanner.counters.list(),
      decrypted: analysis.decrypted,
    };
  }
}
