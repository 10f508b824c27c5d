/** Lets a query name every column, though an older release made the table or pushed some of its rows. */
import { FALLBACKS, type RemoteColumn } from "./columns.js";

/** A text, or a name that is no function's and no database's. */
const TOKEN = /'(?:[^'\\]|\\.)*'|`?\b([a-z]\w*)\b`?(?![`(.])/g;

/** Made from a column, since older servers cannot group a Distributed table by a constant. */
function emptyValueOf({ type }: RemoteColumn): string {
  return `CAST(${type.startsWith("Array") ? "range(toUInt8(knowledge * 0))" : "nullIf(knowledge, knowledge)"} AS ${type})`;
}

/** Returns what rewrites a query. A WITH clause would be neater, but older servers lose its aliases between shards. */
export function withMissingColumns(missing: readonly RemoteColumn[]): (sql: string) => string {
  const replacements = new Map(missing.map((column) => [column.name, emptyValueOf(column)]));
  for (const [name, value] of Object.entries(FALLBACKS))
    replacements.set(name, `ifNull(${replacements.get(name) ?? name}, ${value})`);
  return (sql) => sql.replace(TOKEN, (token, name) => replacements.get(name) ?? token);
}
