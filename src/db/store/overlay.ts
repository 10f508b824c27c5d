/**
 * Shows an older database as a current one without writing to it. SQLite looks for a name among a connection's
 * temporary objects first, so a temporary view can stand in for a table and add the columns that it lacks.
 */
import { connect, type Database } from "./connection.js";
import { migrate } from "./formats.js";

/** By table and column: SQL on the table's row `r`, to use in place of what is stored. */
export type ColumnOverrides = Record<string, Record<string, string>>;

interface SchemaEntry {
  type: string;
  name: string;
  sql: string;
}

const ENTRIES = "SELECT type, name, sql FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite%'";
const COLUMNS = "SELECT name, coalesce(dflt_value, 'NULL') FROM pragma_table_info(?, 'main')";

const defaultsOf = (database: Database, table: string): Map<string, string> =>
  new Map(database.prepare<[string], [string, string]>(COLUMNS).raw().all(table));

/** A temporary object that the caller has made stays. */
export function overlay(database: Database, computed: ColumnOverrides): void {
  const model = connect(":memory:");
  migrate(model, 0);
  for (const { type, name, sql } of model.prepare<[], SchemaEntry>(ENTRIES).all()) {
    const [wanted, stored] = [defaultsOf(model, name), defaultsOf(database, name)];
    if (type === "view" || stored.size === 0) {
      database.exec(sql.replace(/^CREATE (\w+)/, "CREATE TEMP $1 IF NOT EXISTS"));
    } else if (stored.size < wanted.size || name in computed) {
      const values = [...wanted].map(
        ([column, fallback]) => `${computed[name]?.[column] ?? (stored.has(column) ? column : fallback)} AS ${column}`,
      );
      database.exec(`CREATE TEMP VIEW ${name} AS SELECT ${values} FROM main.${name} r`);
    }
  }
  model.close();
}
