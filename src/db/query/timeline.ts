/** Handshakes over time, in buckets of a round length. */
import { clockAt } from "../../base/text/zone.js";
import { type Census, OUTCOME_CODES, OUTCOMES } from "./census.js";
import type { SqliteSource } from "./sqlite-source.js";

const MAX_BUCKETS = 120;

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const STEPS_MS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 30, 90, 365].map((count) => count * DAY),
];

export interface Timeline {
  /** In milliseconds, since the Unix epoch. */
  start: number;
  step: number;
  counts: number[];
  /** The part of `counts` that each outcome has, for those that occur. */
  outcomes: Record<string, number[]>;
}

export function timelineOf(source: SqliteSource, { events, unlisted }: Census): Timeline | null {
  const [first, last] = unlisted === undefined ? endsOf(events) : endsOfAll(source);
  if (first === null || last === null) return null;
  const step = STEPS_MS.find((candidate) => (last - first) / candidate < MAX_BUCKETS) ?? 5 * 365 * DAY;
  const start = first - (((clockAt(first) % step) + step) % step);
  const counts: number[] = Array(Math.floor((last - start) / step) + 1).fill(0);
  const parts = Array.from({ length: OUTCOME_CODES }, () => [...counts]);
  for (const chunk of events) {
    for (let index = 0; index < chunk.length; index++) {
      const time = Math.floor(chunk[index] / OUTCOME_CODES);
      const bucket = Math.floor((time - start) / step);
      counts[bucket]++;
      parts[chunk[index] - time * OUTCOME_CODES][bucket]++;
    }
  }
  if (unlisted !== undefined) {
    const between = source.database
      .prepare<bigint[], number>("SELECT count(*) FROM records WHERE time_ns >= ? * 1000000 AND time_ns < ? * 1000000")
      .pluck();
    for (const [bucket, listed] of counts.entries()) {
      counts[bucket] = between.get(BigInt(start + bucket * step), BigInt(start + (bucket + 1) * step)) ?? 0;
      parts[unlisted][bucket] += counts[bucket] - listed;
    }
  }
  const outcomes = OUTCOMES.map((name, code) => [name, parts[code]] as const).filter(([, part]) => part.some(Boolean));
  return { start, step, counts, outcomes: Object.fromEntries(outcomes) };
}

/** The first and the last time, in milliseconds. */
type Ends = (number | null)[];

function endsOf(events: Float64Array[]): Ends {
  let [least, most] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  for (const chunk of events) {
    for (let index = 0; index < chunk.length; index++) {
      least = Math.min(least, chunk[index]);
      most = Math.max(most, chunk[index]);
    }
  }
  return [least, most].map((event) => (Number.isFinite(event) ? Math.floor(event / OUTCOME_CODES) : null));
}

const endsOfAll = ({ database }: SqliteSource): Ends =>
  ["min", "max"].map(
    (end) => database.prepare<[], number>(`SELECT ${end}(time_ns) / 1000000 FROM records`).pluck().get() ?? null,
  );
