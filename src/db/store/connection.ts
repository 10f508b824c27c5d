/** The SQLite driver, and what every user of a connection needs. */

import { fileURLToPath } from "node:url";
import type Sqlite from "better-sqlite3";
import { checkNotSideFile, reserveFiles } from "../../base/bytes/files.js";
import { lazy, loadNative } from "../../base/bytes/lazy.js";

export type Database = Sqlite.Database;
export type SqlValue = number | bigint | string | Uint8Array | null;
export type Statement<Row = unknown> = Sqlite.Statement<unknown[], Row>;

// The driver reads this when it is loaded, and has no other switch for URIs.
process.env.SQLITE_USE_URI = "1";
const driver = lazy<typeof Sqlite>("better-sqlite3");
const manifest = lazy<{ version: string }>("better-sqlite3/package.json");
const REMEDY =
  "install quicsift again with this Node (`npm ci` in a clone; with `npm install -g`, npm 12 needs --allow-scripts=better-sqlite3)";
let Driver: typeof Sqlite | undefined;

function loadDriver(): typeof Sqlite {
  // That pair does not fail to load: it crashes the process.
  if (Number.parseInt(process.versions.node, 10) < 22 && Number.parseInt(manifest().version, 10) >= 13) {
    throw new Error("better-sqlite3 13 needs Node 22");
  }
  new (driver())(":memory:").close(); // the first connection loads the binary
  return driver();
}

/** `name` is a path or a `file:` URI. An empty one gives a temporary database. */
export function connect(name: string, options?: Sqlite.Options): Database {
  Driver ??= loadNative("better-sqlite3", REMEDY, loadDriver);
  checkNotSideFile(name);
  const database = new Driver(name, options);
  if (!database.memory) reserveFiles(database, fileOf(database).trim()); // as the driver trims it
  return database;
}

/** The path of a database's file, however it was opened. Empty for a temporary one. */
export function fileOf(database: Database): string {
  return database.name.startsWith("file:") ? fileURLToPath(database.name) : database.name;
}

export const placeholders = (count: number): string => Array(count).fill("?").join();

export function columnsOf(database: Database, table: string): string[] {
  return statement<string>(database, "SELECT name FROM pragma_table_info(?)").pluck().all(table);
}

const statements = new WeakMap<Database, Map<string, Statement>>();

/** Prepares a fixed piece of SQL once for each database. */
export function statement<Row = unknown>(database: Database, sql: string): Statement<Row> {
  const prepared = statements.get(database) ?? new Map<string, Statement>();
  statements.set(database, prepared);
  if (!prepared.has(sql)) prepared.set(sql, database.prepare(sql));
  return prepared.get(sql) as Statement<Row>;
}
