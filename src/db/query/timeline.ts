/** Handshakes over time, in buckets of a round length. */
import { groupBy } from "../../base/bytes/group-by.js";
import { clockAt } from "../../base/text/zone.js";
import { countOf, FIRST_TIME, groupsOf, LAST_TIME, nullable, type Term } from "./groups.js";
import { OUTCOMES } from "./outcomes.js";
import type { Condition } from "./sqlite-dialect.js";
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

interface Buckets {
  start: number;
  step: number;
  length: number;
}

/** Buckets that span the chosen handshakes, unless none of them has a time. */
export function bucketsFor(source: SqliteSource, condition: Condition): Buckets | null {
  // SQLite takes a minimum or a maximum from the index only if it is asked for one alone.
  const [first, last] = [FIRST_TIME, LAST_TIME].map((end) => {
    const [{ nanos }] = groupsOf(source, condition, { by: {}, measures: { nanos: end } });
    return nanos === null ? null : Number(nanos / 1_000_000n);
  });
  if (first === null || last === null) return null;
  const step = STEPS_MS.find((candidate) => (last - first) / candidate < MAX_BUCKETS) ?? 5 * 365 * DAY;
  const start = first - (((clockAt(first) % step) + step) % step);
  return { start, step, length: Math.floor((last - start) / step) + 1 };
}

/** The index of a record's bucket. */
export const bucketKey = (buckets: Buckets | null): Term<bigint | null> =>
  nullable(buckets ? `(r.time_ns / 1000000 - (${buckets.start})) / ${buckets.step}` : "NULL");

export function timelineOf(
  { start, step, length }: Buckets,
  groups: { bucket: bigint | null; outcome: string | null; count: number }[],
): Timeline {
  const perBucket = (chosen: typeof groups): number[] => {
    const byBucket = groupBy(chosen, ({ bucket }) => bucket);
    return Array.from({ length }, (_, index) => countOf(byBucket.get(BigInt(index)) ?? []));
  };
  const parts = OUTCOMES.map((name) => [name, perBucket(groups.filter(({ outcome }) => outcome === name))] as const);
  const outcomes = Object.fromEntries(parts.filter(([, counts]) => counts.some(Boolean)));
  return { start, step, counts: perBucket(groups), outcomes };
}
