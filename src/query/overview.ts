import type { Row } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import { allOf, type Filter } from "../filter/filter.js";
import { testOf } from "../filter/selection.js";
import { conditionOf } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

const TOP_ROWS = 8;
const MAX_BUCKETS = 120;
const TOPS = [["sni"], ["alpn"], ["quic_version"], ["profile", "label"]];
const SHARES = ["pq_offered", "pq_chosen", "ech_offered", "resumption", "zero_rtt", "answered"];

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
}

export interface Overview {
  total: number;
  /** Null if none of the handshakes has a time. */
  timeline: Timeline | null;
  /** By field: its most frequent values, each with a `count`. */
  top: Record<string, Row[]>;
  /** By boolean field: how many handshakes have it. */
  shares: Record<string, number>;
}

export function overviewOf(source: SqliteSource, filter: Filter): Overview {
  const topOf = (names: string[]): Row[] =>
    [...source.top({ columns: names.map(columnNamed), filter, limit: TOP_ROWS })].map(({ values, count }) => ({
      ...Object.fromEntries(names.map((name, index) => [name, values[index]])),
      count,
    }));
  const countWith = (name: string): number => source.count(allOf(filter, testOf(name, { op: "in", values: [1n] })));
  return {
    total: source.count(filter),
    timeline: timelineOf(source, filter),
    top: Object.fromEntries(TOPS.map((names) => [names[0], topOf(names)])),
    shares: Object.fromEntries(SHARES.map((name) => [name, countWith(name)])),
  };
}

function timelineOf(source: SqliteSource, filter: Filter): Timeline | null {
  const condition = conditionOf(filter);
  const from = `FROM records r WHERE r.time_ns NOTNULL AND ${condition.sql}`;
  const [ends] = source.rows(`SELECT min(r.time_ns) / 1000000, max(r.time_ns) / 1000000 ${from}`, condition);
  if (ends[0] === null) return null;
  const [first, last] = ends.map(Number);
  const step = STEPS_MS.find((candidate) => (last - first) / candidate < MAX_BUCKETS) ?? 5 * 365 * DAY;
  const start = first - (first % step);
  const counts: number[] = Array(Math.floor((last - start) / step) + 1).fill(0);
  const buckets = `SELECT (r.time_ns / 1000000 - ${start}) / ${step}, count(*) ${from} GROUP BY 1`;
  for (const [bucket, count] of source.rows(buckets, condition)) counts[Number(bucket)] = Number(count);
  return { start, step, counts };
}
