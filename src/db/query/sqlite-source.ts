import { type Field, present, type Row } from "../fields/field.js";
import type { Filter } from "../filter/filter.js";
import type { Database } from "../store/database.js";
import { formatNeededBy, noteNeed, oldCaptures } from "./old-records.js";
import type { Group, ListQuery, Source, TopQuery } from "./source.js";
import { type Condition, conditionOf, joinsFor, sortKey } from "./sqlite-dialect.js";
import { addFunctions } from "./sqlite-functions.js";
import { topGroups } from "./sqlite-top.js";

const MAX_CACHED_SHAPES = 1024;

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

  /** Gives a handshake's values as they are stored. Those of its shape are worked out once for each shape. */
  fetcher(fields: readonly Field[]): (id: bigint | number) => unknown[] {
    const prepare = (sql: string) => this.database.prepare<[unknown], unknown[]>(sql).raw().safeIntegers();
    const [shared, own] = [true, false].map((isShape) => fields.filter(({ scope }) => (scope === "shape") === isShape));
    const ofRecord = prepare(
      `SELECT ${["r.shape_id", "r.capture_id", ...own.map(({ sql }) => sql)]} FROM records r ${joinsFor(own)} WHERE r.id = ?`,
    );
    const ofShape = prepare(`SELECT ${["s.id", ...shared.map(({ sql }) => sql)]} FROM shapes s WHERE s.id = ?`);
    const shapes = new Map<unknown, unknown[] | undefined>();
    const format = formatNeededBy(ofRecord.source);
    const old = new Set(format > 1 ? oldCaptures(this.database, format) : []);
    return (id) => {
      const record = ofRecord.get(id) ?? [];
      if (old.has(Number(record[1]))) noteNeed(this.database, format);
      if (shapes.size > MAX_CACHED_SHAPES) shapes.clear();
      const shape = shapes.get(record[0]) ?? ofShape.get(record[0]);
      shapes.set(record[0], shape);
      let [inRecord, inShape] = [2, 1];
      return fields.map(({ scope }) => (scope === "shape" ? shape?.[inShape++] : record[inRecord++]) ?? null);
    };
  }

  *stored(fields: readonly Field[], query: Omit<ListQuery, "columns">): Iterable<unknown[]> {
    const fetch = this.fetcher(fields);
    for (const id of this.ids(query)) yield fetch(id);
  }

  /** The rows of the query, or of the given handshakes. */
  *list(query: ListQuery, ids: Iterable<bigint | number> = this.ids(query)): Iterable<Row> {
    const { columns } = query;
    const fetch = this.fetcher(columns.map(({ field }) => field));
    for (const id of ids) {
      const stored = fetch(id);
      const row: Row = {};
      for (const [index, { heading, field }] of columns.entries()) row[heading] = present(field, stored[index]);
      yield row;
    }
  }

  top(query: TopQuery): Iterable<Group> {
    return topGroups(this, query);
  }
}
