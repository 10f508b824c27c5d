/** `top --stats` by an address or a name, with the software that was seen there. */
import { InputError } from "../../base/bytes/errors.js";
import type { Row } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import type { Filter } from "../filter/filter.js";
import type { SqliteSource } from "./sqlite-source.js";
import { topKeys, topOrderingOf, topRows } from "./top.js";

const SOFTWARE_FIELDS = new Map([
  ["server_ip", "server_stack"],
  ["client_ip", "client_name"],
  ["sni", "server_stack"],
]);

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
  const seen = new Map(rows.map((row) => [row[by], [] as string[]]));
  for (const { values } of source.top({ columns: [by, software].map(columnNamed), filter })) {
    if (values[1] !== null) seen.get(values[0])?.push(String(values[1]));
  }
  return {
    keys: [by, ...topKeys(query), software],
    rows: rows.map((row) => ({ ...row, [software]: seen.get(row[by]) ?? [] })),
  };
}
