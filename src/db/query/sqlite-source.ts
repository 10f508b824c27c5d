import { emptyRow, type Field, present, type Row } from "../fields/field.js";
import type { Filter } from "../filter/filter.js";
import type { Database } from "../store/database.js";
import { formatNeededBy, noteNeed } from "./old-records.js";
import type { Group, ListQuery, Source, TopQuery } from "./source.js";
import { type Condition, conditionOf, joinsFor, sortKey } from "./sqlite-dialect.js";
import { addFunctions } from "./sqlite-functions.js";
import { topGroups } from "./sqlite-top.js";
import { type Convert, valuesOf } from "./sqlite-values.js";

/** Answers queries from a local database, one row at a time. */
export class SqliteSource implements Source {
  readonly database: Database;

  constructor(database: Database) {
    addFunctions(database);
    this.database = database;
  }

  /** Runs SQL around a condition. Rows are arrays, and integers are bigints. */
  rows(sql: string, { parameters }: Condition): IterableIterator<unknown[]> {
    noteNeed(this.database, formatNeededBy(sql));
    return this.database.prepare<[unknown], unknown[]>(sql).raw().safeIntegers().iterate(parameters);
  }

  count(filter: Filter): number {
    const condition = conditionOf(filter);
    const [[count]] = this.rows(
      `SELECT count(*) FROM records r ${condition.sql === "1" ? "" : `WHERE ${condition.sql}`}`,
      condition,
    );
    return Number(count);
  }

  /** Only ids go through the sorter. Each row's values are fetched when its turn comes. */
  *ids({ filter, sort = [], limit = -1 }: Omit<ListQuery, "columns">): Iterable<bigint> {
    const condition = conditionOf(filter);
    const order = sort.map(
      ({ field, isDescending }) => `${sortKey(field)} ${isDescending ? "DESC" : "ASC"} NULLS LAST`,
    );
    const sql = `SELECT r.id FROM records r ${joinsFor(sort.map(({ field }) => field))} WHERE ${condition.sql}
      ORDER BY ${[...order, "r.id"]} LIMIT ${limit}`;
    noteNeed(this.database, formatNeededBy(sql));
    yield* this.database.prepare<[unknown], bigint>(sql).pluck().safeIntegers().iterate(condition.parameters);
  }

  /** What `convert` makes of the values of the query's handshakes, or of the given ones, as SQL has them. */
  stored<T>(
    fields: readonly Field[],
    which: Omit<ListQuery, "columns"> | Iterable<bigint | number>,
    convert: Convert<T>,
  ): Iterable<T[]> {
    return valuesOf(this.database, fields, Symbol.iterator in which ? which : this.ids(which), convert);
  }

  /** The rows of the query, or of the given handshakes. They may share their lists and objects. */
  *list(query: ListQuery, ids: Iterable<bigint | number> = this.ids(query)): Iterable<Row> {
    const headings = query.columns.map(({ heading }) => heading);
    const fields = query.columns.map(({ field }) => field);
    const empty = emptyRow(headings);
    for (const values of this.stored(fields, ids, (stored, at) => present(fields[at], stored))) {
      const row = { ...empty };
      for (let at = 0; at < fields.length; at++) {
        if (values[at] !== null) row[headings[at]] = values[at];
      }
      yield row;
    }
  }

  top(query: TopQuery): Iterable<Group> {
    return topGroups(this, query);
  }
}
