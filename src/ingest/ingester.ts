import { existsSync } from "node:fs";
import { InputError } from "../bytes/errors.js";
import { type Input, stampOf } from "../capture/input.js";
import type { Bookmark } from "../capture/record-reader.js";
import { replayable } from "../capture/replay.js";
import type { KeyLog } from "../keylog/key-log.js";
import type { Count } from "../scan/counters.js";
import { START_OF_FILE, saveBookmarks } from "../store/bookmarks.js";
import {
  type Capture,
  captureById,
  checkpointsOf,
  countersOf,
  countHandshakes,
  coverageIn,
  coverageOf,
  covers,
  deleteScraps,
  insertCapture,
  setCoverage,
  updateCapture,
} from "../store/captures.js";
import type { Database } from "../store/database.js";
import { type CaptureProgress, DirectSink } from "../store/row-sink.js";
import { Analysis } from "../track/analysis.js";
import type { FoundHandshake } from "../track/handshake.js";
import { CaptureRows, type ThreadOptions } from "./capture-rows.js";
import { type Beginning, beginningOf, type Recognition, recognize } from "./recognize.js";

/** A pipe's rows must show within a second. For files, long transactions spare rewriting the same index pages. */
const COMMIT_MS = { pipe: 400, file: 2000 };
/** A larger input is not compared with the stored ones while the write lock is held. */
const QUICK_SCAN_BYTES = 16 * 1024 * 1024;
const BOOKMARK_BYTES = 8 * 1024 * 1024;

export interface IngestOptions extends ThreadOptions {
  keyLog?: KeyLog;
  sensor?: string;
  onProgress?: (bytesRead: number) => void;
}

export interface Outcome {
  /** As it is stored, which for known content may be under another name. */
  capture: Capture;
  /** `known`: it was all there already. `continued`: it had grown, or was unfinished, or now came with keys. */
  kind: "new" | "known" | "continued";
  handshakes: number;
  added: number;
  /** How many of the hellos that were read are incomplete, truncated or malformed. */
  unfinished: number;
  /** Empty if the capture was not read again. */
  counts: Count[];
  /** How many connections had secrets in a key log; absent if there was none. */
  decrypted: number | undefined;
}

/** A capture while it is being read. */
interface Reading {
  analysis: Analysis;
  capture: Capture;
  /** As it was stored before, if it was. */
  before: Capture | undefined;
  bookmarks: Bookmark[];
  rows: CaptureRows;
  unfinished: number;
}

/** Puts captures into a database, each handshake exactly once, however often a run is repeated or cut short. */
export class Ingester {
  private readonly database: Database;
  private readonly options: IngestOptions;
  private readonly direct: DirectSink;
  private reading: Reading | undefined;
  /** When the oldest change that is not committed was made. */
  private dirtySince: number | undefined;

  constructor(database: Database, options: IngestOptions = {}) {
    this.database = database;
    this.options = options;
    this.direct = new DirectSink(database);
  }

  /** The last rows are only safe after `commit`. */
  async ingest(source: Input): Promise<Outcome> {
    if (!source.file) this.commit(); // a pipe may keep us waiting
    const { preview, input } = replayable(source);
    const beginning = await beginningOf(preview);
    const known = await this.claim(preview, beginning.origin);
    const before = known && captureById(this.database, known.captureId);
    const hasKeys = known?.hasEmbeddedKeys || this.options.keyLog;
    const wanted = coverageOf({});
    if (before && (known.relation === "older" || (known.relation === "same" && !hasKeys && covers(before, wanted)))) {
      return this.keep(before, input);
    }

    const capture = this.describe(input, beginning, before);
    if (before) deleteScraps(this.database, before.id);
    const onFinal = ({ hello }: FoundHandshake): void => {
      if (hello.status !== "complete") reading.unfinished++;
    };
    const reading: Reading = {
      analysis: new Analysis({ keyLog: this.options.keyLog, onFinal }),
      capture,
      before,
      bookmarks: [START_OF_FILE],
      rows: new CaptureRows(this.database, this.direct, this.options),
      unfinished: 0,
    };
    this.reading = reading;
    try {
      const stamp = input.file && stampOf(input.file.path);
      await this.read(reading, input);
      const outcome = this.conclude(reading, "complete");
      setCoverage(this.database, capture.id, coverageIn(before ?? {}, wanted));
      if (stamp) saveBookmarks(this.database, capture.id, stamp, reading.bookmarks);
      return outcome;
    } finally {
      reading.rows.close();
      this.reading = undefined;
    }
  }

  commit(): void {
    if (this.reading) this.reading.rows.commit(progressOf(this.reading, "partial"));
    else this.direct.commit();
    this.dirtySince = undefined;
  }

  /** Stores what has been read of the current capture, as a partial one. The process is expected to end. */
  interrupt(): Outcome | undefined {
    const outcome = this.reading && this.conclude(this.reading, "partial");
    this.direct.commit();
    return outcome;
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
      this.begin();
      if (known || relatives() === count) return known;
    }
  }

  /** Known content adds nothing, but a sensor's name and a file's new place are worth keeping. */
  private keep(stored: Capture, input: Input): Outcome {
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
      unfinished: 0,
      counts: [],
      decrypted: undefined,
    };
  }

  private describe(input: Input, beginning: Beginning, before: Capture | undefined): Capture {
    const capture: Omit<Capture, "id"> = {
      ...beginning,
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
    const { changes } = reading.analysis.tracker;
    const interval = input.file ? COMMIT_MS.file : COMMIT_MS.pipe;
    let failure: unknown;
    const commitWhileIdle = (): void => {
      try {
        this.store(reading, changes.takeAll());
        this.commit();
      } catch (error) {
        failure ??= error;
        clearInterval(timer);
      }
    };
    const timer = input.file ? undefined : setInterval(commitWhileIdle, interval);
    try {
      for await (const { bytesRead, bookmark } of reading.analysis.read(input)) {
        if (failure) break;
        reading.capture.bytes = bytesRead;
        if (bookmark && bookmark.offset >= reading.bookmarks.length * BOOKMARK_BYTES) reading.bookmarks.push(bookmark);
        this.options.onProgress?.(bytesRead);
        this.store(reading, changes.takeRipe());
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

  private store(reading: Reading, handshakes: FoundHandshake[]): void {
    if (handshakes.length === 0) return;
    this.dirtySince ??= performance.now();
    reading.rows.write(handshakes, reading.capture.id, reading.before?.frames ?? 0, () =>
      progressOf(reading, "partial"),
    );
  }

  private conclude(reading: Reading, state: Capture["state"]): Outcome {
    const { analysis, before } = reading;
    analysis.finish();
    this.store(reading, analysis.tracker.changes.takeAll());
    const added = reading.rows.finish(progressOf(reading, "partial"));
    const progress = progressOf(reading, state);
    this.begin();
    if (progress) updateCapture(this.database, progress.capture, progress.counts);
    const capture = progress?.capture ?? before ?? reading.capture;
    return {
      capture,
      kind: before ? "continued" : "new",
      handshakes: countHandshakes(this.database, capture.id),
      added,
      unfinished: reading.unfinished,
      counts: analysis.scanner.counters.list(),
      decrypted: analysis.scanner.keyLogs.length > 0 ? analysis.tracker.sessions.matched : undefined,
    };
  }
}

/** Nothing while a capture that is read again has not caught up with its stored state, which it keeps until then. */
function progressOf(
  { analysis: { scanner }, capture, before }: Reading,
  state: Capture["state"],
): CaptureProgress | undefined {
  const { frames } = scanner.content;
  if (before && (frames < before.frames || (frames === before.frames && state === "partial"))) return undefined;
  if (frames < capture.frames) return undefined;
  return { capture: { ...capture, ...scanner.content.checkpoint, state }, counts: scanner.counters.list() };
}
