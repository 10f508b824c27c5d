import { type Field, present, presentItem, type Row } from "../fields/field.js";
import type { Filter } from "../filter/filter.js";
import { formatNanos } from "../filter/times.js";
import type { Database } from "../store/database.js";
import { COUNT, FIRST_TIME, groupsSql, integer, LAST_TIME, nullable } from "./groups.js";
import { formatNeededBy, noteNeed, oldCaptures } from "./old-records.js";
import type { Group, ListQuery, Source, TopQuery } from "./source.js";
import { type Condition, conditionOf, joinsFor, SCOPES } from "./sqlite-dialect.js";
import { addFunctions } from "./sqlite-functions.js";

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

  *top({ columns, filter, limit = -1 }: TopQuery): Iterable<Group> {
    const condition = conditionOf(filter);
    const fields = columns.map(({ field }) => field);
    for (const row of this.rows(topSql(fields, condition, limit), condition)) {
      const [count, captures, first, last] = row.slice(fields.length) as bigint[];
      const values = fields.map((field, index) => presentItem(field, row[index]));
      yield {
        values,
        count: Number(count),
        captures: Number(captures),
        first_seen: formatNanos(first),
        last_seen: formatNanos(last),
      };
    }
  }
}

function sortKey(field: Field): string {
  if (field.many) return `json_extract(${field.sql}, '$[0]')`;
  return field.type === "host" ? `lower(${field.sql})` : (field.key ?? field.sql);
}

const isShared = ({ scope }: Field): boolean => scope === "name" || scope === "shape" || scope === "capture";

/**
 * Counts in two steps. The first groups the records by the ids of what they share, which an index does alone; the
 * second looks up those few groups' values.
 */
function topSql(fields: readonly Field[], condition: Condition, limit: number): string {
  const own = fields.filter((field) => !isShared(field));
  const ids = [
    ...new Set(fields.flatMap(({ scope }) => (scope === "name" || scope === "shape" ? [SCOPES[scope].via] : []))),
    "capture_id",
  ];
  const keys = [
    ...ids.map((id) => [id, integer(`r.${id}`)]),
    ...own.map(({ sql }, index) => [`own${index}`, nullable(sql)]),
  ];
  const isByNameAlone = fields.length === 1 && fields[0].name === "sni" && limit >= 0;
  // With as many groups as names, it pays to find the most frequent before looking at their captures and times.
  const names = groupsSql(condition, { by: { name_id: integer("r.name_id") }, measures: { count: COUNT } });
  const hasTopName = `r.name_id IN (SELECT name_id FROM (${names})
    JOIN server_names ON id = name_id ORDER BY count DESC, name NULLS LAST LIMIT ${limit})`;
  const groups = groupsSql(condition, {
    by: Object.fromEntries(keys),
    measures: { count: COUNT, first: FIRST_TIME, last: LAST_TIME },
    joins: joinsFor(own),
    where: isByNameAlone ? hasTopName : undefined,
  });

  const valueSql = (field: Field): string => (isShared(field) ? field.sql : `r.own${own.indexOf(field)}`);
  const values = fields.map((field, index) => (field.many ? `item${index}.value` : valueSql(field)));
  // A value that a list holds twice still counts once.
  const items = fields.flatMap((field, index) =>
    field.many
      ? [
          `LEFT JOIN json_each((SELECT json_group_array(DISTINCT value) FROM json_each(${valueSql(field)}))) item${index}`,
        ]
      : [],
  );
  const positions = fields.map((_, index) => index + 1);
  return `SELECT ${values}, sum(r.count), count(DISTINCT r.capture_id), min(r.first), max(r.last)
    FROM (${groups}) r ${joinsFor(fields.filter(isShared))} ${items.join(" ")}
    GROUP BY ${positions} ORDER BY ${fields.length + 1} DESC, ${positions.map((position) => `${position} NULLS LAST`)} LIMIT ${limit}`;
}
