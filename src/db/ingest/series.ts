/** Finds a file's neighbours in its rotated series among the stored captures. */
import { IDLE_SECONDS } from "../../analysis/track/connection-table.js";
import { nanosecondsOf, type Time } from "../../wire/capture/frame.js";
import { addJudgement } from "../store/blind-spots.js";
import { type Capture, SECOND, timeIn } from "../store/captures.js";
import { type Database, statement } from "../store/database.js";
import { hasSavedConnections } from "../store/open-connections.js";
import { continues, seriesOfPath } from "./rotation.js";

const IDLE = BigInt(IDLE_SECONDS) * SECOND;

const neighboursBy = (column: string, order: string): string => `SELECT * FROM captures
  WHERE CAST(${column} AS INTEGER) BETWEEN ? AND ? AND sensor IS ? ORDER BY CAST(${column} AS INTEGER) ${order}`;

export const startOf = ({ first_time_ns }: Capture): Time | null => timeIn(first_time_ns);

const isFollowedBy = (capture: Capture, next: Capture): boolean =>
  capture.path !== null &&
  next.path !== null &&
  seriesOfPath(capture.path) === seriesOfPath(next.path) &&
  continues(startOf(capture), timeIn(capture.last_time_ns), startOf(next));

/** The captures that end shortly before it starts, the latest first. */
function endingBefore(database: Database, capture: Capture): Iterable<Capture> {
  const start = startOf(capture);
  if (!start || capture.path === null) return [];
  const window = [nanosecondsOf(start) - IDLE, nanosecondsOf(start) + SECOND];
  return statement<Capture>(database, neighboursBy("last_time_ns", "DESC")).iterate(window, capture.sensor);
}

export function predecessorOf(database: Database, capture: Capture): Capture | undefined {
  for (const other of endingBefore(database, capture)) if (isFollowedBy(other, capture)) return other;
  return undefined;
}

/** The ids of the files before it whose connections may still be open, oldest first. */
export function predecessorsOf(database: Database, capture: Capture): number[] {
  const chain = [capture];
  for (const other of [...endingBefore(database, capture)]) {
    if (!isFollowedBy(other, chain[0])) continue;
    if (!hasSavedConnections(database, other.id)) break;
    chain.unshift(other);
  }
  return chain.slice(0, -1).map(({ id }) => id);
}

export function successorOf(database: Database, capture: Capture): Capture | undefined {
  const end = timeIn(capture.last_time_ns);
  if (!end || capture.path === null) return undefined;
  const window = [nanosecondsOf(end) - SECOND, nanosecondsOf(end) + IDLE];
  const starting = statement<Capture>(database, neighboursBy("first_time_ns", "ASC")).iterate(window, capture.sensor);
  for (const other of starting) if (isFollowedBy(capture, other)) return other;
  return undefined;
}

/**
 * A series is judged as one capture, so what a file shows is passed on both ways, as far as it is news.
 * `wasJoined`: it was read with the connections of the file before, whose handshakes were thus seen for longer.
 */
export function judgeSeries(database: Database, capture: Capture, wasJoined: boolean): void {
  const next = successorOf(database, capture);
  const own = (next && addJudgement(database, capture, { traits: next.traits })) ?? capture;
  for (let file: Capture | undefined = own; file; ) {
    const before = predecessorOf(database, file);
    const seen_until_ns: Capture["seen_until_ns"] = wasJoined ? file.seen_until_ns : null;
    file = before && addJudgement(database, before, { traits: file.traits, seen_until_ns });
  }
  for (let file: Capture | undefined = own; file; ) {
    const after = successorOf(database, file);
    file = after && addJudgement(database, after, { traits: file.traits });
  }
}
