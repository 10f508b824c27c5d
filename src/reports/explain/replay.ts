/** Reads stored handshakes' connections again from their captures, with the packets that ingest passes over. */

import { Analysis } from "../../analysis/track/analysis.js";
import type { Packet } from "../../analysis/track/packet.js";
import { lateSecretsOf, whyUnavailable } from "../../db/ingest/original-frames.js";
import { bookmarkBefore, START_OF_FILE } from "../../db/store/bookmarks.js";
import { type Capture, captureById } from "../../db/store/captures.js";
import { type Database, statement } from "../../db/store/database.js";
import { type CapturedFrame, type Time, timeOf } from "../../wire/capture/frame.js";
import { resumedAt, stampOf } from "../../wire/capture/input.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { type Exchange, type RecordLocation, Watch, type WatchOptions } from "./watch.js";

export interface ReplayOptions<T> extends WatchOptions<T> {
  keyLog?: KeyLog;
}

/** One pass over a stretch of a capture. Only the watched connections are followed. */
class Pass<T> {
  /** The number and time of the last frame that it was given. */
  latest: number;
  now: Time | null = null;
  readonly open = new Set<Watch<T>>();
  readonly analysis: Analysis;
  /** The last to start comes first. */
  private readonly waiting: Watch<T>[];
  private readonly before: number;
  private readonly total: number;
  private readonly byFrame = new Map<number, Watch<T>[]>();

  constructor(waiting: Watch<T>[], before: number, total: number, keyLog: KeyLog | undefined) {
    this.analysis = new Analysis({
      keyLog,
      withShortHeaders: true,
      wantsNewConnection: ({ frame }) => this.byFrame.has(frame),
      onPacket: (packet) => this.offer(packet),
      onIcmpError: (error, quote, handshake, side) => {
        for (const watch of this.byFrame.get(handshake.frame) ?? []) watch.offerIcmp(error, quote, handshake, side);
      },
    });
    this.waiting = waiting;
    this.before = before;
    this.total = total;
    this.latest = before;
  }

  frame(frame: CapturedFrame): void {
    if (this.latest >= this.total) return; // the file has grown since
    this.latest++;
    for (let next = this.waiting.at(-1); next && next.firstFrame <= this.latest; next = this.waiting.at(-1)) {
      this.begin(next);
      this.waiting.pop();
    }
    if (this.open.size === 0) return;
    this.now = timeOf(frame);
    // The reader counts from the bookmark, and goes on from the number that it finds here.
    frame.number += this.before;
    this.analysis.scanner.sift(frame);
    frame.number -= this.before;
  }

  /** Call between chunks. */
  sweep(): void {
    for (const watch of this.open) if (watch.isOver(this.latest, this.now)) this.open.delete(watch);
  }

  private begin(watch: Watch<T>): void {
    for (const frame of watch.frames) this.byFrame.set(frame, [...(this.byFrame.get(frame) ?? []), watch]);
    this.open.add(watch);
  }

  private offer(packet: Packet): void {
    const frames = [packet.datagram.frame, packet.handshake?.frame ?? 0];
    for (const watch of new Set(frames.flatMap((frame) => this.byFrame.get(frame) ?? []))) watch.offer(packet);
  }
}

/** Jumps to a bookmark wherever no connection is open. */
async function replayCapture<T>(
  database: Database,
  { id, path, frames }: Capture & { path: string },
  watches: Watch<T>[],
  keyLog: KeyLog | undefined,
): Promise<void> {
  const waiting = watches.toSorted((a, b) => b.firstFrame - a.firstFrame);
  const stamp = stampOf(path) ?? "";
  const nextBookmark = () => bookmarkBefore(database, id, stamp, waiting.at(-1)?.firstFrame ?? 1) ?? START_OF_FILE;
  const secrets = await lateSecretsOf(database, id, path);
  passes: while (waiting.length > 0) {
    const bookmark = nextBookmark();
    const pass = new Pass(waiting, bookmark.frames, frames, keyLog);
    for (const text of secrets) pass.analysis.scanner.keyLog(text);
    for await (const _ of pass.analysis.read(resumedAt(path, bookmark), (frame) => pass.frame(frame))) {
      pass.sweep();
      if (pass.latest >= frames) break;
      if (pass.open.size === 0 && (waiting.length === 0 || nextBookmark().frames > pass.latest)) continue passes;
    }
    for (const watch of pass.open) watch.captureEnd = pass.now;
    return;
  }
}

/** For each of the handshakes: what was seen of its connection, or why its packets are not to be had. */
export async function replay<T>(
  database: Database,
  ids: readonly number[],
  options: ReplayOptions<T>,
): Promise<(Exchange<T> | string)[]> {
  const places = statement<RecordLocation>(
    database,
    "SELECT capture_id, frame, packet_offset, flags, frames, server_ip, server_port FROM records WHERE id = ?",
  );
  const watches = ids.flatMap((id) => places.all(id)).map((place) => new Watch(place, options));
  const reasons = new Map<number, string>();
  for (const id of new Set(watches.map(({ place }) => place.capture_id))) {
    const capture = captureById(database, id);
    if (!capture) throw new Error(`there are handshakes of capture ${id}, which is not stored`);
    const [{ path }, reason] = [capture, await whyUnavailable(database, capture)];
    const own = watches.filter(({ place }) => place.capture_id === id);
    if (reason === undefined && path !== null) await replayCapture(database, { ...capture, path }, own, options.keyLog);
    else reasons.set(id, `${capture.name}: ${reason}`);
  }
  return watches.map((watch) => reasons.get(watch.place.capture_id) ?? watch.exchange());
}
