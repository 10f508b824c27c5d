/** Handshakes over time, in buckets of a round length. */
import { clockAt } from "../../base/text/zone.js";
import { COUNT, countOf, countsBy, FIRST_TIME, groupsOf, LAST_TIME } from "./groups.js";
import type { Digit } from "./kinds.js";
import { OUTCOMES } from "./outcomes.js";
import type { Condition } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

const MAX_BUCKETS = 120;
/** Among fewer handshakes, none is an outlier. */
const MIN_TO_TRIM = 5;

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
  /** The part of `outcomes` that is no evidence of a failure. */
  inconclusive: Record<string, number[]>;
  /** How many handshakes lie outside a trimmed timeline. */
  before: number;
  after: number;
}

interface Buckets {
  start: number;
  step: number;
  length: number;
}

/** The first and the last time of the chosen handshakes that meet `where`, if any has one. */
export function spanOf(source: SqliteSource, condition: Condition, where?: string): bigint[] {
  // SQLite takes a minimum or a maximum from the index only if it is asked for one alone.
  return [FIRST_TIME, LAST_TIME].flatMap(
    (nanos) => groupsOf(source, condition, { by: {}, measures: { nanos }, where })[0].nanos ?? [],
  );
}

/**
 * A test that leaves out outliers, as Tukey's fences do: what lies further from the middle nine tenths of the
 * handshakes than those span, and more than an hour.
 */
function withoutOutliers(source: SqliteSource, condition: Condition): string | undefined {
  const where = "r.time_ns NOTNULL";
  const [{ count }] = groupsOf(source, condition, { by: {}, measures: { count: COUNT }, where });
  if (count < MIN_TO_TRIM) return undefined;
  const [low, high] = ["ASC", "DESC"].map((direction) => {
    const sql = `SELECT r.time_ns / 1000000 FROM records r WHERE ${condition.sql} AND ${where}
      ORDER BY r.time_ns ${direction} LIMIT 1 OFFSET ${Math.ceil(count / 20)}`;
    const [[time]] = source.rows(sql, condition);
    return Number(time);
  });
  const reach = Math.max(high - low, HOUR);
  return `r.time_ns BETWEEN ${low - reach} * 1000000 AND ${high + reach} * 1000000`;
}

/** Buckets that span the chosen handshakes, unless none of them has a time. */
export function bucketsFor(source: SqliteSource, condition: Condition, isTrimmed: boolean): Buckets | null {
  const span = spanOf(source, condition, isTrimmed ? withoutOutliers(source, condition) : undefined);
  const [first, last] = span.map((nanos) => Number(nanos / 1_000_000n));
  if (first === undefined) return null;
  const step = STEPS_MS.find((candidate) => (last - first) / candidate < MAX_BUCKETS) ?? 5 * 365 * DAY;
  const start = first - (((clockAt(first) % step) + step) % step);
  return { start, step, length: Math.floor((last - start) / step) + 1 };
}

/** The index of a record's bucket: -1 before the first, and their number after the last. */
export function bucketKey(buckets: Buckets | null): Digit<number | null> {
  const { start = 0, step = 1, length = 0 } = buckets ?? {};
  const sql = `ifnull(max(1, min((r.time_ns / 1000000 - (${start - 2 * step})) / ${step}, ${length + 2})), 0)`;
  return { sql, size: length + 3, read: (digit) => (digit > 0 ? digit - 2 : null) };
}

export function timelineOf(
  { start, step, length }: Buckets,
  groups: { bucket: number | null; outcome: string | null; inconclusive: string | null; count: number }[],
): Timeline {
  const perBucket = (chosen: typeof groups): number[] => {
    const counts = countsBy(chosen, ({ bucket }) => bucket);
    return Array.from({ length }, (_, index) => counts.get(index) ?? 0);
  };
  const byOutcome = (chosen: typeof groups): Record<string, number[]> => {
    const parts = OUTCOMES.map((name) => [name, perBucket(chosen.filter(({ outcome }) => outcome === name))] as const);
    return Object.fromEntries(parts.filter(([, counts]) => counts.some(Boolean)));
  };
  const [before, after] = [-1, length].map((index) => countOf(groups.filter(({ bucket }) => bucket === index)));
  const inconclusive = byOutcome(groups.filter((group) => group.inconclusive !== null));
  return { start, step, counts: perBucket(groups), outcomes: byOutcome(groups), inconclusive, before, after };
}
