/**
 * Counts a filter's records by several things in one pass. SQLite would sort the rows for each GROUP BY, and evaluate
 * the filter again; here it only lists a few small numbers for each row, and they are counted in arrays.
 */
import type { Filter } from "../filter/filter.js";
import { FLAGS } from "../store/flags.js";
import { conditionOf } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

const ROWS_AT_ONCE = 2 ** 21;
const [COMMA, ZERO] = [0x2c, 0x30];

/** The commonest first, since SQL tries them in turn. */
export const OUTCOMES = [
  "established",
  "unanswered",
  "unfinished",
  "refused",
  "unreachable",
  "aborted",
  "version_mismatch",
];
/** One more, for none. */
export const OUTCOME_CODES = OUTCOMES.length + 1;
const OUTCOME_CODE = `CASE r.outcome ${OUTCOMES.map((name, code) => `WHEN '${name}' THEN ${code}`).join(" ")} ELSE ${OUTCOMES.length} END`;

const COUNTED_FLAGS = FLAGS.zero_rtt | FLAGS.answered | FLAGS.pq_chosen;
const FLAG_CODES = COUNTED_FLAGS + 1;

export interface Census {
  total: number;
  /** By id. Id 0 is none. */
  names: Uint32Array;
  shapes: Uint32Array;
  /** By the bits of `flags` that are counted: zero_rtt, answered and pq_chosen. */
  flags: Uint32Array;
  /** By version, with null for TCP. */
  versions: Map<number | null, number>;
  /** By position in OUTCOMES. */
  outcomes: Uint32Array;
  /** For each record with a time: its milliseconds since 1970, times OUTCOME_CODES, plus its outcome. */
  events: Float64Array[];
}

export function censusOf(source: SqliteSource, filter: Filter): Census {
  // One transaction, or an ingest could add an id that the arrays have no room for.
  return source.database.transaction(() => count(source, filter))();
}

function count(source: SqliteSource, filter: Filter): Census {
  const numberOf = (sql: string): number => Number(source.database.prepare(sql).pluck().get());
  const countsFor = (table: string): Uint32Array => new Uint32Array(numberOf(`SELECT max(id) FROM ${table}`) + 1);
  const census: Census = {
    total: 0,
    names: countsFor("server_names"),
    shapes: countsFor("shapes"),
    flags: new Uint32Array(FLAG_CODES),
    versions: new Map(),
    outcomes: new Uint32Array(OUTCOME_CODES),
    events: [],
  };
  // A list costs more than arithmetic does, and more with each digit. So things share a number, and times start at 1.
  const base = numberOf("SELECT min(time_ns) / 1000000 FROM records") - 1;
  const time = `coalesce(r.time_ns / 1000000 - (${base}), 0)`;
  const lists = `count(*),
      CAST(group_concat((${time} * ${OUTCOME_CODES} + ${OUTCOME_CODE}) * ${FLAG_CODES} + (r.flags & ${COUNTED_FLAGS})) AS BLOB),
      CAST(group_concat(r.name_id * ${census.shapes.length} + r.shape_id) AS BLOB),
      json_group_array(iif(r.transport = 'tcp', NULL, r.version)) FILTER (WHERE r.version != 1 OR r.transport = 'tcp')`;
  for (const [count, events, ids, otherVersions] of inSlices(source, lists, filter)) {
    const rows = Number(count);
    if (rows === 0) continue;
    census.total += rows;
    addEvents(census, numbersIn(events as Uint8Array, rows), base);
    addIds(census, numbersIn(ids as Uint8Array, rows));
    addVersions(census, JSON.parse(String(otherVersions)), rows);
  }
  return census;
}

/** One row of aggregates for each slice of a filter's records, which bounds the memory that lists of them take. */
export function* inSlices(source: SqliteSource, aggregates: string, filter: Filter): Iterable<unknown[]> {
  const condition = conditionOf(filter);
  const lastId = Number(source.database.prepare("SELECT max(id) FROM records").pluck().get());
  for (let first = 0; first <= lastId; first += ROWS_AT_ONCE) {
    const range = lastId < ROWS_AT_ONCE ? "" : `AND r.id >= ${first} AND r.id < ${first + ROWS_AT_ONCE}`;
    yield* [...source.rows(`SELECT ${aggregates} FROM records r WHERE ${condition.sql} ${range}`, condition)];
  }
}

/** Whole numbers between commas, in a fraction of the time that JSON.parse takes. */
export function numbersIn(text: Uint8Array, count: number): Float64Array {
  const numbers = new Float64Array(count);
  for (let at = 0, index = 0; index < count; index++, at++) {
    let number = 0;
    for (; at < text.length && text[at] !== COMMA; at++) number = number * 10 + (text[at] - ZERO);
    numbers[index] = number;
  }
  return numbers;
}

function addEvents(census: Census, numbers: Float64Array, base: number): void {
  let timed = 0;
  for (let index = 0; index < numbers.length; index++) {
    const event = Math.floor(numbers[index] / FLAG_CODES);
    const time = Math.floor(event / OUTCOME_CODES);
    census.flags[numbers[index] - event * FLAG_CODES]++;
    census.outcomes[event - time * OUTCOME_CODES]++;
    if (time > 0) numbers[timed++] = event + base * OUTCOME_CODES;
  }
  census.events.push(numbers.subarray(0, timed));
}

function addIds({ names, shapes }: Census, numbers: Float64Array): void {
  for (let index = 0; index < numbers.length; index++) {
    const name = Math.floor(numbers[index] / shapes.length);
    names[name]++;
    shapes[numbers[index] - name * shapes.length]++;
  }
}

/** The rows that are not listed have version 1. */
function addVersions({ versions }: Census, others: (number | null)[], rows: number): void {
  for (const version of others) versions.set(version, (versions.get(version) ?? 0) + 1);
  if (rows > others.length) versions.set(1, (versions.get(1) ?? 0) + rows - others.length);
}
