import type { Json } from "../bytes/json.js";
import { present, type Row } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import type { Filter } from "../filter/filter.js";
import { formatVersion } from "../quic/versions.js";
import { FLAGS } from "../store/flags.js";
import { clockAt } from "../text/zone.js";
import { censusOf, OUTCOME_CODES, OUTCOMES } from "./census.js";
import type { SqliteSource } from "./sqlite-source.js";

const TOP_ROWS = 8;
/** Where more names than this tie for the top, the first to be stored win. */
const MAX_NAMES = 1000;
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

export interface Overview {
  total: number;
  /** Null if none of the handshakes has a time. */
  timeline: Timeline | null;
  /** By field: its most frequent values, each with a `count`. */
  top: Record<string, Row[]>;
  /** By boolean field: how many handshakes have it. */
  shares: Record<string, number>;
}

/** Values, and how many handshakes have them. */
type Counted = Row & { count: number };

export function overviewOf(source: SqliteSource, filter: Filter): Overview {
  const census = censusOf(source, filter);
  const idsIn = (counts: Uint32Array): number[] => [...counts.keys()].filter((id) => counts[id] > 0);
  /** The fields of a shared table's rows, each with its count. */
  const lookUp = (table: string, names: string[], counts: Uint32Array, ids = idsIn(counts)): Counted[] => {
    const fields = names.map((name) => columnNamed(name).field);
    const sql = `SELECT id, ${fields.map((field) => field.sql)} FROM ${table} WHERE id IN (SELECT value FROM json_each(@ids))`;
    return Array.from(source.rows(sql, { sql, parameters: { ids: JSON.stringify(ids) } }), ([id, ...stored]) => ({
      ...Object.fromEntries(fields.map((field, index) => [field.name, present(field, stored[index])])),
      count: counts[Number(id)],
    }));
  };
  const nameIds = idsIn(census.names).sort((a, b) => census.names[b] - census.names[a]);
  const names = lookUp("server_names n", ["sni"], census.names, nameIds.slice(0, MAX_NAMES));
  const shapeFields = ["alpn", "profile", "label", "pq_offered", "ech_offered", "resumption"];
  const shapes = lookUp("shapes s", shapeFields, census.shapes);
  const versions = [...census.versions].map(([version, count]) => ({
    quic_version: version === null ? null : formatVersion(version),
    count,
  }));
  const outcomes = idsIn(census.outcomes).map((code) => ({
    outcome: OUTCOMES[code] ?? null,
    count: census.outcomes[code],
  }));
  const withShape = (name: string): number => shapes.reduce((sum, shape) => sum + (shape[name] ? shape.count : 0), 0);
  const withFlag = (bit: number): number =>
    census.flags.reduce((sum, count, bits) => sum + (bits & bit ? count : 0), 0);
  return {
    total: census.total,
    timeline: timelineOf(census.events),
    top: {
      sni: topOf(names, "sni"),
      alpn: topOf(shapes, "alpn"),
      quic_version: topOf(versions, "quic_version"),
      profile: topOf(shapes, "profile", "label"),
      outcome: topOf(outcomes, "outcome"),
    },
    shares: {
      pq_offered: withShape("pq_offered"),
      pq_chosen: withFlag(FLAGS.pq_chosen),
      ech_offered: withShape("ech_offered"),
      resumption: withShape("resumption"),
      zero_rtt: withFlag(FLAGS.zero_rtt),
      answered: withFlag(FLAGS.answered),
    },
  };
}

/** As `top` counts: under each value of a list once, and an empty list under null. */
function topOf(rows: Counted[], name: string, companion?: string): Row[] {
  const groups = new Map<Json, Counted>();
  for (const row of rows) {
    const values = [row[name]].flat();
    for (const value of new Set(values.length > 0 ? values : [null])) {
      const count = row.count + (groups.get(value)?.count ?? 0);
      groups.set(value, { [name]: value, ...(companion && { [companion]: row[companion] }), count });
    }
  }
  const byValue = (a: Json, b: Json): number => (a === null ? 1 : b === null || a < b ? -1 : 1);
  return [...groups.values()].sort((a, b) => b.count - a.count || byValue(a[name], b[name])).slice(0, TOP_ROWS);
}

function timelineOf(events: Float64Array[]): Timeline | null {
  let [least, most] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  for (const chunk of events) {
    for (let index = 0; index < chunk.length; index++) {
      least = Math.min(least, chunk[index]);
      most = Math.max(most, chunk[index]);
    }
  }
  if (least > most) return null;
  const [first, last] = [least, most].map((event) => Math.floor(event / OUTCOME_CODES));
  const step = STEPS_MS.find((candidate) => (last - first) / candidate < MAX_BUCKETS) ?? 5 * 365 * DAY;
  const start = first - (clockAt(first) % step);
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
  const outcomes = OUTCOMES.map((name, code) => [name, parts[code]] as const).filter(([, part]) => part.some(Boolean));
  return { start, step, counts, outcomes: Object.fromEntries(outcomes) };
}
