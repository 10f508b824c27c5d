import type { Json } from "../../base/bytes/json.js";
import { formatVersion } from "../../wire/quic/versions.js";
import { present, type Row } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import type { Filter } from "../filter/filter.js";
import { FLAGS } from "../store/flags.js";
import { type Attention, caveatsOf, inconclusiveByOutcome, inconclusiveIn } from "./caveats.js";
import { COUNT, countOf, groupsOf, groupsSql, integer, nullable, UNINDEXED_NAME_ID } from "./groups.js";
import { namedGroups } from "./named-clients.js";
import { type Condition, conditionOf, SCOPES } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";
import { bucketKey, bucketsFor, type Timeline, timelineOf } from "./timeline.js";

const TOP_ROWS = 8;
/** Where more names than this tie for the top, the first to be stored win. */
const MAX_NAMES = 1000;
const SHAPE_FIELDS = ["alpn", "profile", "label", "pq_offered", "ech_offered", "resumption"];

export interface Overview {
  total: number;
  /** Null if none of the handshakes has a time. */
  timeline: Timeline | null;
  /** By field: its most frequent values, each with a `count`. */
  top: Record<string, Row[]>;
  /** By boolean field: how many handshakes have it. */
  shares: Record<string, number>;
  /** By outcome: how many are no evidence of a failure. */
  inconclusive: Record<string, number>;
  caveats: Attention[];
}

/** Values, and how many handshakes have them. */
type Counted = Row & { count: number };

export function overviewOf(source: SqliteSource, filter: Filter): Overview {
  return source.database.transaction(() => describe(source, conditionOf(filter)))();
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

function describe(source: SqliteSource, condition: Condition): Overview {
  const names = countShared(source, condition, "name", ["sni"], MAX_NAMES);
  const shapes = countShared(source, condition, "shape", SHAPE_FIELDS);
  const buckets = bucketsFor(source, condition);
  const groups = groupsOf(source, condition, {
    by: {
      bucket: bucketKey(buckets),
      outcome: nullable<string>("r.outcome"),
      flags: integer(`r.flags & ${FLAGS.zero_rtt | FLAGS.answered | FLAGS.pq_chosen}`),
      version: nullable<bigint>("iif(r.transport = 'tcp', NULL, r.version)"),
      inconclusive: inconclusiveIn(source.database),
    },
    measures: { count: COUNT },
  });
  const versions = groups.map(({ version, count }) => ({
    quic_version: version === null ? null : formatVersion(Number(version)),
    count,
  }));
  const outcomes = groups.map(({ outcome, count }) => ({ outcome, count }));
  const withShape = (name: string): number => countOf(shapes.filter((shape) => shape[name]));
  const withFlag = (bit: number): number => countOf(groups.filter(({ flags }) => flags & bit));
  return {
    total: countOf(groups),
    timeline: buckets && timelineOf(buckets, groups),
    top: {
      sni: topOf(names, "sni"),
      alpn: topOf(shapes, "alpn"),
      quic_version: topOf(versions, "quic_version"),
      profile: topOf(shapes, "profile", "label"),
      outcome: topOf(outcomes, "outcome"),
      client_name: topOf(namedGroups(source, condition), "client_name"),
    },
    shares: {
      pq_offered: withShape("pq_offered"),
      pq_chosen: withFlag(FLAGS.pq_chosen),
      ech_offered: withShape("ech_offered"),
      resumption: withShape("resumption"),
      zero_rtt: withFlag(FLAGS.zero_rtt),
      answered: withFlag(FLAGS.answered),
    },
    inconclusive: inconclusiveByOutcome(groups),
    caveats: caveatsOf(source, condition, groups),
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
