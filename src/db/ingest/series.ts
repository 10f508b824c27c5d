/** Finds a file's neighbours in its rotated series among the stored captures. */
import { IDLE_SECONDS } from "../../analysis/track/connection-table.js";
import { nanosecondsOf, type Time } from "../../wire/capture/frame.js";
import type { Capture } from "../store/captures.js";
import { type Database, statement } from "../store/database.js";
import { hasSavedConnections } from "../store/open-connections.js";
import { continues, seriesOfPath } from "./rotation.js";

const SECOND = 1_000_000_000n;
const IDLE = BigInt(IDLE_SECONDS) * SECOND;

const neighboursBy = (column: string, order: string): string => `SELECT * FROM captures
  WHERE CAST(${column} AS INTEGER) BETWEEN ? AND ? AND sensor IS ? ORDER BY CAST(${column} AS INTEGER) ${order}`;

function timeIn(nanoseconds: string | null | undefined): Time | null {
  if (!nanoseconds) return null;
  return { seconds: Number(BigInt(nanoseconds) / SECOND), nanos: Number(BigInt(nanoseconds) % SECOND), digits: 9 };
}

export const startOf = ({ first_time_ns }: Capture): Time | null => timeIn(first_time_ns);

const isFollowedBy = (capture: Capture, next: Capture): boolean =>
  capture.path !== null &&
  next.path !== null &&
  seriesOfPath(capture.path) === seriesOfPath(next.path) &&
  continues(startOf(capture), timeIn(capture.last_time_ns), startOf(next));

/** The ids of the files before it whose connections may still be open, oldest first. */
export function predecessorsOf(database: Database, capture: Capture): number[] {
  const start = startOf(capture);
  if (!start || capture.path === null) return [];
  const window = [nanosecondsOf(start) - IDLE, nanosecondsOf(start) + SECOND];
  const chain = [capture];
  for (const other of statement<Capture>(database, neighboursBy("last_time_ns", "DESC")).all(window, capture.sensor)) {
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
  for (const other of statement<Capture>(database, neighboursBy("first_time_ns", "ASC")).iterate(
    window,
    capture.sensor,
  )) {
    if (isFollowedBy(capture, other)) return other;
  }
  return undefined;
}
