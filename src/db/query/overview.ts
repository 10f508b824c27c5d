import type { Json } from "../../base/bytes/json.js";
import { formatVersion } from "../../wire/quic/versions.js";
import { present, type Row } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import type { Filter } from "../filter/filter.js";
import { FLAGS } from "../store/flags.js";
import { type Census, censusOf, OUTCOMES } from "./census.js";
import type { SqliteSource } from "./sqlite-source.js";
import { type Timeline, timelineOf } from "./timeline.js";

const TOP_ROWS = 8;
/** Where more names than this tie for the top, the first to be stored win. */
const MAX_NAMES = 1000;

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
  return source.database.transaction(() => describe(source, censusOf(source, filter)))();
}

function describe(source: SqliteSource, census: Census): Overview {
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
    timeline: timelineOf(source, census),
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
