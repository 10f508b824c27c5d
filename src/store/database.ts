import { existsSync, readdirSync, readFileSync } from "node:fs";
import type Sqlite from "better-sqlite3";
import { codeOf, InputError, messageOf } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { beginWrite, retryWhileBusy } from "./locking.js";

const driver = lazy<typeof Sqlite>("better-sqlite3");

export type Database = Sqlite.Database;
export type Statement<Row = unknown> = Sqlite.Statement<unknown[], Row>;

/** "QSFT" */
const APPLICATION_ID = 0x51534654;
/** How many migrations there are. */
export const FORMAT = 2;
const MIGRATIONS = new URL("../../migrations/", import.meta.url);

/** `create` makes the file if need be; `write` and `read` insist that it is there. */
export type Access = "read" | "write" | "create";

/** Opens a database and brings it up to date. One that is newer, or not ours, is refused before anything is written. */
export function openDatabase(path: string, access: Access): Database {
  if (path === "") throw new InputError("the database's name is empty");
  if (access !== "create" && !existsSync(path)) {
    throw new InputError(
      `${path}: no such database. Make it with \`quicsift ingest CAPTURE\`, or read a capture directly with -r`,
    );
  }
  let database: Database | undefined;
  try {
    database = new (driver())(path);
    prepare(database, path);
    if (access === "read") database.pragma("query_only = ON");
    else database.pragma("synchronous = NORMAL"); // with WAL, a power cut loses the last commits and nothing else
    return database;
  } catch (error) {
    database?.close();
    throw error instanceof InputError
      ? error
      : new InputError(`${path}: ${explainDatabaseError(error)}`, { cause: error });
  }
}

/** A database that lives in memory as far as it fits, and is gone when the process ends, however it ends. */
export function openScratchDatabase(): Database {
  const database = new (driver())("");
  prepare(database, "");
  return database;
}

function prepare(database: Database, path: string): void {
  const files = readdirSync(MIGRATIONS)
    .filter((name) => name.endsWith(".sql"))
    .sort();
  if (versionOf(database, path, files.length) === files.length) return;
  database.pragma("page_size = 32768"); // so that hellos of 2 kB fill their pages
  if (path !== "") retryWhileBusy(() => database.pragma("journal_mode = WAL"));
  beginWrite(database);
  // Asked again under the lock, since another process may have been first.
  for (const file of files.slice(versionOf(database, path, files.length))) {
    database.exec(readFileSync(new URL(file, MIGRATIONS), "utf8"));
  }
  database.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${files.length}; COMMIT`);
}

function versionOf(database: Database, path: string, newest: number): number {
  const query =
    "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version";
  const [owner, version, objects] = retryWhileBusy(() => database.prepare(query).raw().get() as number[]);
  if (owner !== APPLICATION_ID && (owner !== 0 || version !== 0 || objects > 0)) {
    throw new InputError(
      `${path}: is another program's database, and was left untouched. Choose another file with --db`,
    );
  }
  if (version > newest) {
    throw new InputError(
      `${path}: was made by a newer quicsift (format ${version}; this one reads up to ${newest}). Upgrade quicsift`,
    );
  }
  return version;
}

export function isDatabaseError(error: unknown): boolean {
  return codeOf(error)?.startsWith("SQLITE_") ?? false;
}

export function explainDatabaseError(error: unknown): string {
  const code = codeOf(error) ?? "";
  if (code === "SQLITE_NOTADB") return "is not an SQLite database. To read a capture, use -r or `quicsift ingest`";
  if (code === "SQLITE_FULL") {
    return "the disk is full. What was committed is sound: free some space and run the command again";
  }
  if (code.startsWith("SQLITE_IOERR")) {
    return "the disk is full or failing. What was committed is sound: run the command again once it is mended";
  }
  if (code.startsWith("SQLITE_BUSY")) return "another process has kept the database locked for too long";
  if (code.startsWith("SQLITE_READONLY")) return "the database or its folder is read-only";
  if (code.startsWith("SQLITE_CANTOPEN")) return "cannot be opened as a database: check the path and its permissions";
  return messageOf(error);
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
