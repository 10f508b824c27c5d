import { Analysis, type AnalysisOptions } from "../../analysis/track/analysis.js";
import type { Handshake } from "../../analysis/track/handshake.js";
import { nanosecondsOf, type Time } from "../../wire/capture/frame.js";
import type { Progress } from "../../wire/capture/read-capture.js";
import type { Bookmark } from "../../wire/capture/record-reader.js";
import { jointJudgement } from "../store/blind-spots.js";
import { START_OF_FILE } from "../store/bookmarks.js";
import { type Capture, countersOf, deleteRecordsBut, updateCapture } from "../store/captures.js";
import type { Database } from "../store/database.js";
import { markFallbacks } from "../store/fallbacks.js";
import { openConnectionsOf, saveOpenConnections } from "../store/open-connections.js";
import type { CaptureProgress } from "../store/row-sink.js";
import { CaptureRows, type RowsSetup } from "./capture-rows.js";
import { continues } from "./rotation.js";
import { judgeSeries, predecessorOf, predecessorsOf, startOf } from "./series.js";

const BOOKMARK_BYTES = 8 * 1024 * 1024;
/** Where handshakes are rare, they are written after so many bytes, and not all at the end. */
const FLUSH_BYTES = 32 * 1024 * 1024;

export interface ReadingSetup extends Pick<AnalysisOptions, "keyLog" | "tcp" | "gquic" | "after">, RowsSetup {
  capture: Capture;
  /** As it was stored before, if it was. */
  before: Capture | undefined;
}

/** One pass over a capture: its analysis, its rows, and how far it has come. */
export class Reading {
  readonly capture: Capture;
  readonly before: Capture | undefined;
  readonly analysis: Analysis;
  readonly rows: CaptureRows;
  readonly bookmarks: Bookmark[] = [START_OF_FILE];
  private readonly database: Database;
  /** For a capture that is read again: a bit for each frame at which a handshake begins. */
  private readonly firstFrames: Uint8Array;
  /** Whether it goes on with the connections of the file before. */
  private readonly isJoined: boolean;
  private readonly traitsBefore: Capture["traits"];
  private readonly tcp: boolean;
  private readonly isScratch: boolean;
  private lastRowAt = 0;

  /** The caller holds the write lock. */
  constructor(database: Database, { capture, before, after, keyLog, tcp, gquic, ...setup }: ReadingSetup) {
    this.database = database;
    this.capture = capture;
    this.before = before;
    this.isScratch = database.memory || setup.lastingThread !== undefined;
    this.tcp = tcp === true;
    this.firstFrames = new Uint8Array(before ? Math.floor(before.frames / 8) + 1 : 0);
    this.rows = new CaptureRows(database, setup, () => this.progress("partial"));
    const predecessors = after ? [] : predecessorsOf(database, capture);
    this.isJoined = after !== undefined || predecessors.length > 0;
    this.traitsBefore = predecessorOf(database, capture)?.traits;
    this.analysis = new Analysis({
      keyLog,
      tcp,
      gquic,
      after,
      saved: predecessors.length > 0 ? openConnectionsOf(database, predecessors) : undefined,
      captureId: capture.id,
      onChange: (handshake) => this.add(handshake),
    });

    // If the file before it is no longer known, the packets that continued its handshakes would pass for new ones.
    const isAlone = before && !this.isJoined;
    const continued = isAlone ? countersOf(database, before.id).find(({ code }) => code === "continued") : undefined;
    if (continued) Object.assign(this.analysis.scanner.counters.of("continued"), continued);
    const updateOnlyFrames = before?.state === "complete" ? (continued?.first ?? 0) : 0;
    setup.earlier.set(capture.id, { storedFrames: before?.frames ?? 0, updateOnlyFrames });
  }

  /** Once it has been read to its end: whether a capture that starts at this time takes it up. */
  leadsTo(start: Time | null): boolean {
    return continues(startOf(this.capture), this.analysis.scanner.lastTime, start);
  }

  advance({ bytesRead, bookmark }: Progress): void {
    this.capture.bytes = bytesRead;
    if (bookmark && bookmark.offset >= this.bookmarks.length * BOOKMARK_BYTES) this.bookmarks.push(bookmark);
    if (bytesRead - this.lastRowAt < FLUSH_BYTES) return;
    this.lastRowAt = bytesRead;
    this.analysis.flush();
    this.rows.write();
  }

  /** Nothing while a capture that is read again has not caught up with its stored state, which it keeps until then. */
  progress(state: Capture["state"]): CaptureProgress | undefined {
    const { capture, before } = this;
    const { content, counters, lastTime } = this.analysis.scanner;
    const { frames } = content;
    if (before && (frames < before.frames || (frames === before.frames && state === "partial"))) return undefined;
    if (frames < capture.frames) return undefined;
    const last_time_ns = lastTime && String(nanosecondsOf(lastTime));
    const traits = JSON.stringify(this.analysis.traits);
    const read = { ...capture, ...content.checkpoint, state, last_time_ns, traits, seen_until_ns: last_time_ns };
    const judgement = jointJudgement(read, { traits: this.traitsBefore, seen_until_ns: before?.seen_until_ns });
    return { capture: { ...read, ...judgement }, counts: counters.list() };
  }

  /** Call at its end, whole or not. Returns the capture as it is then stored. */
  saveProgress(state: Capture["state"]): Capture {
    const progress = this.progress(state);
    if (!progress) return this.before ?? this.capture;
    updateCapture(this.database, progress.capture, progress.counts);
    judgeSeries(this.database, progress.capture, this.isJoined);
    return progress.capture;
  }

  /** Call at its end. With more of the series known, what was a record may now be part of another. */
  deleteOutdatedRecords(): void {
    const { firstFrames } = this;
    const isKept = (frame: number): boolean =>
      ((firstFrames[Math.floor(frame / 8)] ?? 0xff) & (1 << (frame & 7))) !== 0;
    if (this.before) deleteRecordsBut(this.database, this.capture.id, isKept);
  }

  /** Call at its end. No file can follow a pipe, and no command a scratch database. */
  saveOpenConnections(): void {
    const { database, capture } = this;
    if (capture.path !== null && !this.isScratch) saveOpenConnections(database, capture.id, this.analysis.save());
  }

  markFallbacks(): void {
    markFallbacks(this.database, this.capture.id, this.tcp);
  }

  private add(handshake: Handshake): void {
    const { captureId, frame } = handshake;
    if (this.before && captureId === this.capture.id) this.firstFrames[Math.floor(frame / 8)] |= 1 << (frame & 7);
    this.lastRowAt = this.capture.bytes;
    this.rows.add(handshake);
  }
}
