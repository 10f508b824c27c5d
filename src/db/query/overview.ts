import type { Json } from "../../base/bytes/json.js";
import { formatVersion, versionName } from "../../wire/quic/versions.js";
import { present, type Row } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import type { Filter } from "../filter/filter.js";
import { FLAGS } from "../store/flags.js";
import { inconclusiveDigit } from "./caveats.js";
import { COUNT, countOf, countsBy, groupsSql, integer, UNINDEXED_NAME_ID } from "./groups.js";
import { kindsOf, numberBelow, oneOf, whether } from "./kinds.js";
import { OUTCOMES } from "./outcomes.js";
import { type Condition, conditionOf, SCOPES } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";
import { bucketKey, bucketsFor, type Timeline, timelineOf } from "./timeline.js";

const TOP_ROWS = 8;
/** Where more names than this tie for the top, the first to be stored win. */
const MAX_NAMES = 1000;
const SHAPE_FIELDS = ["alpn", "profile", "label", "pq_offered", "ech_offered", "resumption"];
const EDGES_MS = [0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000];
/** How many edges a record's time reaches. */
const EDGES_REACHED = `CASE WHEN r.handshake_ms ISNULL THEN 0
  ${EDGES_MS.map((edge, index) => `WHEN r.handshake_ms < ${edge} THEN ${index}`).join(" ")} ELSE ${EDGES_MS.length} END`;

export interface Overview {
  total: number;
  /** Null if none of the handshakes has a time. */
  timeline: Timeline | null;
  /** By field: its most frequent values, each with a `count`. */
  top: Record<string, Row[]>;
  /** By boolean field: how many handshakes have it. */
  shares: Record<string, number>;
  /** The times to establish, from the shortest range that has any to the longest. The last range has no end. */
  handshake_ms: { from: number; until: number | null; count: number }[];
}

/** Values, and how many handshakes have them. */
type Counted = Row & { count: number };

/** `isTrimmed` leaves out of the timeline the few handshakes that lie far from the rest. */
export function overviewOf(source: SqliteSource, filter: Filter, isTrimmed = false): Overview {
  return source.database.transaction(() => describe(source, conditionOf(filter), isTrimmed))();
}

/** Counts by server name or by shape, and looks up the fields of each. */
function countShared(
  source: SqliteSource,
  condition: Condition,
  scope: "name" | "shape",
  names: string[],
  limit?: number,
): Counted[] {
  const { table, via } = SCOPES[scope];
  const fields = names.map((name) => columnNamed(name).field);
  const id = scope === "name" && condition.sql !== "1" ? UNINDEXED_NAME_ID : integer(`r.${via}`);
  const groups = groupsSql(condition, { by: { id }, measures: { count: COUNT }, orderBy: "count DESC, 1", limit });
  const sql = `SELECT count, ${fields.map((field) => field.sql)} FROM (${groups}) JOIN ${table} USING (id) ORDER BY id`;
  return Array.from(source.rows(sql, condition), ([count, ...stored]) => ({
    ...Object.fromEntries(fields.map((field, index) => [field.name, present(field, stored[index])])),
    count: Number(count),
  }));
}

function describe(source: SqliteSource, condition: Condition, isTrimmed: boolean): Overview {
  const names = countShared(source, condition, "name", ["sni"], MAX_NAMES);
  const shapes = countShared(source, condition, "shape", SHAPE_FIELDS);
  const buckets = bucketsFor(source, condition, isTrimmed);
  const groups = kindsOf(source, condition, {
    bucket: bucketKey(buckets),
    outcome: oneOf("r.outcome", OUTCOMES),
    inconclusive: inconclusiveDigit(source.database),
    edges: numberBelow(EDGES_REACHED, EDGES_MS.length + 1),
    zero_rtt: whether(`r.flags & ${FLAGS.zero_rtt}`),
    answered: whether(`r.flags & ${FLAGS.answered}`),
    pq_chosen: whether(`r.flags & ${FLAGS.pq_chosen}`),
    quic_version: {
      ...numberBelow("iif(r.transport = 'tcp', 0, r.version + 1)"),
      read: (digit) => (digit > 0 ? formatVersion(digit - 1) : null),
    },
  });
  const share = (rows: Counted[], name: string) => [name, countOf(rows.filter((row) => row[name]))];
  return {
    total: countOf(groups),
    timeline: buckets && timelineOf(buckets, groups),
    top: {
      sni: topOf(names, "sni"),
      alpn: topOf(shapes, "alpn"),
      quic_version: topOf(groups, "quic_version").map((row) => ({
        ...row,
        name: row.quic_version && (versionName(Number(row.quic_version)) ?? null),
      })),
      profile: topOf(shapes, "profile", "label"),
      outcome: topOf(groups, "outcome"),
    },
    shares: Object.fromEntries([
      share(shapes, "pq_offered"),
      share(groups, "pq_chosen"),
      share(shapes, "ech_offered"),
      share(shapes, "resumption"),
      share(groups, "zero_rtt"),
      share(groups, "answered"),
    ]),
    handshake_ms: histogramOf(groups),
  };
}

function histogramOf(groups: { edges: number; count: number }[]): Overview["handshake_ms"] {
  const counts = countsBy(groups, ({ edges }) => edges);
  const ranges = EDGES_MS.map((from, index) => ({
    from,
    until: EDGES_MS.at(index + 1) ?? null,
    count: counts.get(index + 1) ?? 0,
  }));
  return ranges.slice(
    ranges.findIndex(({ count }) => count > 0),
    ranges.findLastIndex(({ count }) => count > 0) + 1,
  );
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
