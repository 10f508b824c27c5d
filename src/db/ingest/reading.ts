import { Analysis, type AnalysisOptions } from "../../analysis/track/analysis.js";
import type { FoundHandshake } from "../../analysis/track/handshake.js";
import type { Time } from "../../wire/capture/frame.js";
import type { Progress } from "../../wire/capture/read-capture.js";
import type { Bookmark } from "../../wire/capture/record-reader.js";
import { START_OF_FILE } from "../store/bookmarks.js";
import { type Capture, countersOf, deleteHellosWithoutRandom } from "../store/captures.js";
import type { Database } from "../store/database.js";
import type { Earlier } from "../store/row-batch.js";
import type { CaptureProgress } from "../store/row-sink.js";
import type { CaptureRows } from "./capture-rows.js";
import type { Beginning } from "./recognize.js";
import { continues } from "./rotation.js";

const BOOKMARK_BYTES = 8 * 1024 * 1024;

export interface ReadingSetup extends Omit<AnalysisOptions, "captureId"> {
  capture: Capture;
  /** As it was stored before, if it was. */
  before: Capture | undefined;
  /** Of its first frame. */
  time: Time | null;
  rows: CaptureRows;
  /** Shared by the readings of a run, since a handshake may outlast its own. */
  earlier: Earlier;
}

/** One pass over a capture: its analysis, its rows, and how far it has come. */
export class Reading {
  readonly setup: ReadingSetup;
  readonly analysis: Analysis;
  readonly bookmarks: Bookmark[] = [START_OF_FILE];
  private readonly changed: FoundHandshake[] = [];

  /** The caller holds the write lock. */
  constructor(database: Database, setup: ReadingSetup) {
    const { capture, before, after } = setup;
    this.setup = setup;
    this.analysis = new Analysis({ ...setup, captureId: capture.id, onChange: (found) => this.changed.push(found) });

    // Read without the file before it, the packets that continued that one's handshakes would pass for new ones.
    const continued =
      before && !after ? countersOf(database, before.id).find(({ code }) => code === "continued") : undefined;
    if (continued) Object.assign(this.analysis.scanner.counters.of("continued"), continued);
    else if (before) deleteHellosWithoutRandom(database, before.id);
    const updateOnlyFrames = before?.state === "complete" ? (continued?.first ?? 0) : 0;
    setup.earlier.set(capture.id, { storedFrames: before?.frames ?? 0, updateOnlyFrames });
  }

  /** Once it has been read to its end: whether the other capture takes it up. */
  leadsTo(next: Beginning): boolean {
    return continues(this.setup.time, this.analysis.scanner.lastTime, next.time);
  }

  advance({ bytesRead, bookmark }: Progress): void {
    this.setup.capture.bytes = bytesRead;
    if (bookmark && bookmark.offset >= this.bookmarks.length * BOOKMARK_BYTES) this.bookmarks.push(bookmark);
  }

  /** Stores the changes that the analysis has handed out. Returns whether there were any. */
  store(): boolean {
    const handshakes = this.changed.splice(0);
    if (handshakes.length > 0) this.setup.rows.write(handshakes, this.setup.earlier, () => this.progress("partial"));
    return handshakes.length > 0;
  }

  /** Nothing while a capture that is read again has not caught up with its stored state, which it keeps until then. */
  progress(state: Capture["state"]): CaptureProgress | undefined {
    const { capture, before } = this.setup;
    const { content, counters } = this.analysis.scanner;
    const { frames } = content;
    if (before && (frames < before.frames || (frames === before.frames && state === "partial"))) return undefined;
    if (frames < capture.frames) return undefined;
    return { capture: { ...capture, ...content.checkpoint, state }, counts: counters.list() };
  }
}
