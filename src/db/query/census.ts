/**
 * Counts a filter's records by several things in one pass. SQLite would sort the rows for each GROUP BY, and evaluate
 * the filter again; here it only lists a few small numbers for each row, and they are counted in arrays.
 */
import { EVERYTHING, type Filter } from "../filter/filter.js";
import { FLAGS } from "../store/flags.js";
import { conditionOf } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

const ROWS_AT_ONCE = 2 ** 21;
const SAMPLE_ROWS = 2000;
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
const IS_OTHER_VERSION = "r.version != 1 OR r.transport = 'tcp'";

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
  /** For each listed record with a time: its milliseconds since 1970, times OUTCOME_CODES, plus its outcome. */
  events: Float64Array[];
  /** If there was no filter, `events` leaves out records of the commonest kind. This is their outcome. */
  unlisted?: number;
}

const numberOf = (source: SqliteSource, sql: string): number => Number(source.database.prepare(sql).pluck().get());

/** Call within a transaction, or an ingest could add an id that the arrays have no room for. */
export function censusOf(source: SqliteSource, filter: Filter): Census {
  const countsFor = (table: string): Uint32Array =>
    new Uint32Array(numberOf(source, `SELECT max(id) FROM ${table}`) + 1);
  const census: Census = {
    total: 0,
    names: countsFor("server_names"),
    shapes: countsFor("shapes"),
    flags: new Uint32Array(FLAG_CODES),
    versions: new Map(),
    outcomes: new Uint32Array(OUTCOME_CODES),
    events: [],
  };
  if (conditionOf(filter).sql === "1") countAll(source, census);
  else countListed(source, census, filter);
  return census;
}

/** Of all records, the indexes know the names, shapes and times. Most are alike in the rest, and need no listing. */
function countAll(source: SqliteSource, census: Census): void {
  const query = (sql: string): number[][] => source.database.prepare<[], number[]>(sql).raw().all();
  const [[outcome, flags] = [0, 0]] = query(`SELECT ${OUTCOME_CODE}, r.flags & ${COUNTED_FLAGS}
    FROM (SELECT outcome, flags FROM records ORDER BY id DESC LIMIT ${SAMPLE_ROWS}) r GROUP BY 1, 2 ORDER BY count(*) DESC LIMIT 1`);
  const name = outcome < OUTCOMES.length ? `'${OUTCOMES[outcome]}'` : "NULL";
  const isUnusual = `(r.outcome IS NOT ${name} OR r.flags & ${COUNTED_FLAGS} != ${flags} OR ${IS_OTHER_VERSION})`;
  countListed(source, census, EVERYTHING, isUnusual);
  for (const [column, counts] of [
    ["name_id", census.names],
    ["shape_id", census.shapes],
  ] as const) {
    for (const [id, count] of query(`SELECT ${column}, count(*) FROM records GROUP BY 1`)) counts[id] = count;
  }
  const usual = census.shapes.reduce((sum, count) => sum + count) - census.total;
  census.total += usual;
  census.outcomes[outcome] += usual;
  census.flags[flags] += usual;
  addVersions(census, [], usual);
  census.unlisted = outcome;
}

/** With `only`, a condition in SQL, names and shapes are left to the caller. */
function countListed(source: SqliteSource, census: Census, filter: Filter, only?: string): void {
  // A list costs more than arithmetic does, and more with each digit. So things share a number, and times start at 1.
  const base = numberOf(source, "SELECT min(time_ns) / 1000000 FROM records") - 1;
  const time = `coalesce(r.time_ns / 1000000 - (${base}), 0)`;
  const lists = `count(*),
      CAST(group_concat((${time} * ${OUTCOME_CODES} + ${OUTCOME_CODE}) * ${FLAG_CODES} + (r.flags & ${COUNTED_FLAGS})) AS BLOB),
      ${only ? "NULL" : `CAST(group_concat(r.name_id * ${census.shapes.length} + r.shape_id) AS BLOB)`},
      json_group_array(iif(r.transport = 'tcp', NULL, r.version)) FILTER (WHERE ${IS_OTHER_VERSION})`;
  for (const [count, events, ids, otherVersions] of inSlices(source, lists, filter, only)) {
    const rows = Number(count);
    if (rows === 0) continue;
    census.total += rows;
    addEvents(census, numbersIn(events as Uint8Array, rows), base);
    if (!only) addIds(census, numbersIn(ids as Uint8Array, rows));
    addVersions(census, JSON.parse(String(otherVersions)), rows);
  }
}

/** One row of aggregates for each slice of a filter's records, which bounds the memory that lists of them take. */
export function* inSlices(source: SqliteSource, aggregates: string, filter: Filter, only = "1"): Iterable<unknown[]> {
  const condition = conditionOf(filter);
  const lastId = numberOf(source, "SELECT max(id) FROM records");
  for (let first = 0; first <= lastId; first += ROWS_AT_ONCE) {
    const range = lastId < ROWS_AT_ONCE ? "" : `AND r.id >= ${first} AND r.id < ${first + ROWS_AT_ONCE}`;
    yield* [
      ...source.rows(`SELECT ${aggregates} FROM records r WHERE ${condition.sql} AND ${only} ${range}`, condition),
    ];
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
