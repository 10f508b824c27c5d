/** `top --stats` by an address or a name, with the software that was seen there. */
import { InputError } from "../../base/bytes/errors.js";
import { groupBy } from "../../base/bytes/group-by.js";
import type { Json } from "../../base/bytes/json.js";
import type { Field, Row } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import type { Filter } from "../filter/filter.js";
import { COUNT, groupsOf, nullable } from "./groups.js";
import { conditionOf, joinsFor } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";
import { topKeys, topOrderingOf, topRows } from "./top.js";

const SOFTWARE_FIELDS = new Map([
  ["server_ip", "server_stack"],
  ["client_ip", "client_name"],
  ["sni", "server_stack"],
]);

/** Software is named anew for each record, so only the records of the listed endpoints are asked. */
function softwareAt(source: SqliteSource, filter: Filter, by: Field, software: Field, listed: Json[]) {
  const { sql, parameters } = conditionOf(filter);
  const groups = groupsOf(
    source,
    { sql, parameters: { ...parameters, listed: JSON.stringify(listed) } },
    {
      by: { endpoint: nullable<string>(by.sql), name: nullable<string>(software.sql) },
      measures: { count: COUNT },
      joins: joinsFor([by]),
      where: `ifnull(${by.sql}, '') IN (SELECT ifnull(value, '') FROM json_each(@listed))`,
      orderBy: "count DESC, 2",
    },
  );
  return groupBy(
    groups.filter(({ name }) => name !== null),
    ({ endpoint }): Json => endpoint,
  );
}

/** Each row ends with the list of its server stacks or client names, the most frequent first. */
export async function listEndpoints(
  source: SqliteSource,
  { by, filter, sort, limit }: { by: string; filter: Filter; sort: string[]; limit?: number },
): Promise<{ keys: string[]; rows: Row[] }> {
  const software = SOFTWARE_FIELDS.get(by);
  if (!software) throw new InputError(`by is one of ${[...SOFTWARE_FIELDS.keys()].join(", ")}`);
  const columns = [columnNamed(by)];
  const query = { columns, filter, limit, hasStats: true, sort: sort.map((text) => topOrderingOf(text, columns)) };
  const rows: Row[] = [];
  for await (const row of topRows(source, query)) rows.push(row);
  const listed = rows.map((row) => row[by]);
  const seen = softwareAt(source, filter, columns[0].field, columnNamed(software).field, listed);
  return {
    keys: [by, ...topKeys(query), software],
    rows: rows.map((row) => ({ ...row, [software]: seen.get(row[by])?.map(({ name }) => name) ?? [] })),
  };
}
