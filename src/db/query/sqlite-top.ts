/** `top` in SQLite's dialect. */
import { type Field, presentItem } from "../fields/field.js";
import { formatNanos } from "../filter/times.js";
import { inconclusiveIn } from "./caveats.js";
import type { SqlRunner } from "./groups.js";
import {
  COUNT,
  countIf,
  FIRST_TIME,
  groupsSql,
  integer,
  LAST_TIME,
  nullable,
  percentile,
  type Term,
} from "./groups.js";
import { IS_PROBE } from "./outcomes.js";
import { type Group, type Measure, measuresOf, TOTALS, type TopQuery } from "./source.js";
import { type Condition, conditionOf, joinsFor, SCOPES, sortKey } from "./sqlite-dialect.js";

const asTime = ({ sql }: Term<unknown>): Term<string | null> => ({
  sql,
  read: (stored) => formatNanos(stored as bigint | null),
});

const termsFor = (inconclusive: string): Record<Measure, Term<unknown>> => ({
  count: COUNT,
  captures: integer("count(DISTINCT r.capture_id)"),
  first_seen: asTime(FIRST_TIME),
  last_seen: asTime(LAST_TIME),
  established: countIf("r.outcome = 'established'"),
  failed: countIf(`r.outcome != 'established' AND NOT ${IS_PROBE} AND (${inconclusive}) ISNULL`),
  inconclusive: countIf(`(${inconclusive}) NOTNULL`),
  names: integer("count(DISTINCT nullif(r.name_id, 0))"),
  clients: integer("count(DISTINCT r.client_ip)"),
  response_ms_median: percentile("r.response_ms", 50),
  handshake_ms_median: percentile("r.handshake_ms", 50),
  handshake_ms_p95: percentile("r.handshake_ms", 95),
});

export function* topGroups(source: SqlRunner, query: TopQuery): Iterable<Group> {
  const condition = conditionOf(query.filter);
  const fields = query.columns.map(({ field }) => field);
  const terms = termsFor(inconclusiveIn(source.database).sql);
  const measures = measuresOf(query);
  const sql =
    measures === TOTALS && !query.sort?.length
      ? summedSql(fields, condition, query.limit ?? -1)
      : measuredSql(fields, condition, query, terms);
  for (const row of source.rows(sql, condition)) {
    const measured = measures.map((name, index) => [name, terms[name].read(row[fields.length + index])]);
    yield { values: fields.map((field, index) => presentItem(field, row[index])), ...Object.fromEntries(measured) };
  }
}

/** The values to group by, with the joins that take lists apart. A value that a list holds twice still counts once. */
function itemsOf(fields: readonly Field[], valueSql: (field: Field) => string): { values: string[]; joins: string } {
  const join = (field: Field, index: number): string =>
    `LEFT JOIN json_each((SELECT json_group_array(DISTINCT value) FROM json_each(${valueSql(field)}))) item${index}`;
  return {
    values: fields.map((field, index) => (field.many ? `item${index}.value` : valueSql(field))),
    joins: fields.map((field, index) => (field.many ? join(field, index) : "")).join(" "),
  };
}

const largestFirst = (fields: readonly Field[]): string =>
  `${fields.length + 1} DESC, ${fields.map((_, index) => `${index + 1} NULLS LAST`)}`;

/** In one step, since percentiles and distinct counts cannot be added up from smaller groups. */
function measuredSql(
  fields: readonly Field[],
  condition: Condition,
  query: TopQuery,
  terms: Record<Measure, Term<unknown>>,
): string {
  const { values, joins } = itemsOf(fields, ({ sql }) => sql);
  const order = (query.sort ?? []).map(({ by, isDescending }) => {
    const key = typeof by === "string" ? terms[by].sql : by.many ? fields.indexOf(by) + 1 : sortKey(by);
    return `${key} ${isDescending ? "DESC" : "ASC"} NULLS LAST`;
  });
  return groupsSql(condition, {
    // The plus sign keeps SQLite off an index, through which it would read the table in random order.
    by: Object.fromEntries(values.map((sql, index) => [`value${index}`, nullable(`+(${sql})`)])),
    measures: Object.fromEntries(measuresOf(query).map((name) => [name, terms[name]])),
    joins: `${joinsFor(fields)} ${joins}`,
    orderBy: [...order, largestFirst(fields)].join(),
    limit: query.limit,
  });
}

const isShared = ({ scope }: Field): boolean => scope === "name" || scope === "shape" || scope === "capture";

/**
 * Counts in two steps. The first groups the records by the ids of what they share, which an index does alone; the
 * second looks up those few groups' values.
 */
function summedSql(fields: readonly Field[], condition: Condition, limit: number): string {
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

  const { values, joins } = itemsOf(fields, (field) => (isShared(field) ? field.sql : `r.own${own.indexOf(field)}`));
  return `SELECT ${values}, sum(r.count), count(DISTINCT r.capture_id), min(r.first), max(r.last)
    FROM (${groups}) r ${joinsFor(fields.filter(isShared))} ${joins}
    GROUP BY ${fields.map((_, index) => index + 1)} ORDER BY ${largestFirst(fields)} LIMIT ${limit}`;
}
