/** Groups records and measures each group, as one GROUP BY. See also kinds.ts. */
import type { Database } from "../store/database.js";
import type { Condition } from "./sqlite-dialect.js";

/** An expression on `records r`, and how its result is read. Integers arrive as bigints. */
export interface Term<T> {
  sql: string;
  read(stored: unknown): T;
}

type Terms = Record<string, Term<unknown>>;
type ValuesOf<T extends Terms> = { [Name in keyof T]: ReturnType<T[Name]["read"]> };

export const nullable = <T extends string | bigint>(sql: string): Term<T | null> => ({
  sql,
  read: (stored) => stored as T | null,
});
export const text = (sql: string): Term<string> => ({ sql, read: String });
/** NULL reads as 0. */
export const integer = (sql: string): Term<number> => ({ sql, read: Number });

/** The plus sign keeps SQLite off the index of names, through which it would read the table in random order. */
export const UNINDEXED_NAME_ID = integer("+r.name_id");

export const COUNT = integer("count(*)");
export const FIRST_ID = integer("min(r.id)");
export const FIRST_TIME = nullable<bigint>("min(r.time_ns)");
export const LAST_TIME = nullable<bigint>("max(r.time_ns)");

export const countIf = (condition: string): Term<number> => integer(`count(*) FILTER (WHERE ${condition})`);

/** Of a column of milliseconds. A negative duration, which comes of a clock that stepped back, is unknown. */
export const microseconds = (column: string): string =>
  `iif(${column} >= 0, CAST(${column} * 1000 + 0.5 AS INTEGER), NULL)`;

/** A percentile by nearest rank, which SQLite's own do not use. */
export const nearestRank = (sorted: Float64Array, percent: number): number | null =>
  sorted[Math.ceil((percent * sorted.length) / 100) - 1] ?? null;

/** Of a column of milliseconds, to the microsecond. */
export const percentile = (column: string, percent: number): Term<number | null> => ({
  sql: `nearest_rank(json_group_array(${microseconds(column)}) FILTER (WHERE ${column} >= 0), ${percent}) / 1e3`,
  read: (stored) => stored as number | null,
});

export interface GroupQuery<Keys extends Terms, Measures extends Terms> {
  /** With no keys there is always one group, even of no records. */
  by: Keys;
  measures: Measures;
  /** For terms that need another table: see `joinsFor`. */
  joins?: string;
  /** A further condition on the records. */
  where?: string;
  /** SQL on the names of the keys and measures. */
  orderBy?: string;
  limit?: number;
}

/** A SELECT with a column for each key and measure, under its name. */
export function groupsSql(condition: Condition, query: GroupQuery<Terms, Terms>): string {
  const { by, measures, joins = "", where = "1", orderBy, limit = -1 } = query;
  const columns = Object.entries({ ...by, ...measures }).map(([name, { sql }]) => `${sql} AS "${name}"`);
  const keys = Object.keys(by).map((_, index) => index + 1);
  return `SELECT ${columns} FROM records r ${joins} WHERE ${condition.sql} AND (${where})
    ${keys.length > 0 ? `GROUP BY ${keys}` : ""} ${orderBy ? `ORDER BY ${orderBy}` : ""} LIMIT ${limit}`;
}

/** What grouping needs of a SqliteSource. */
export interface SqlRunner {
  database: Database;
  rows(sql: string, condition: Condition): Iterable<unknown[]>;
}

/** The groups among the records that meet the condition. */
export function groupsOf<Keys extends Terms, Measures extends Terms>(
  source: SqlRunner,
  condition: Condition,
  query: GroupQuery<Keys, Measures>,
): ValuesOf<Keys & Measures>[] {
  const terms = Object.entries<Term<unknown>>({ ...query.by, ...query.measures });
  return Array.from(source.rows(groupsSql(condition, query), condition), (row) => {
    const group: Record<string, unknown> = {};
    for (const [index, [name, term]] of terms.entries()) group[name] = term.read(row[index]);
    return group as ValuesOf<Keys & Measures>;
  });
}

export const countOf = (groups: readonly { count: number }[]): number =>
  groups.reduce((sum, { count }) => sum + count, 0);

/** Adds up groups by a coarser key, in the order in which the keys appear. */
export function countsBy<Group extends { count: number }, Key>(
  groups: readonly Group[],
  keyOf: (group: Group) => Key,
): Map<Key, number> {
  const counts = new Map<Key, number>();
  for (const group of groups) {
    const key = keyOf(group);
    counts.set(key, (counts.get(key) ?? 0) + group.count);
  }
  return counts;
}
