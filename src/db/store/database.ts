import { existsSync } from "node:fs";
import { codeOf, InputError, messageOf } from "../../base/bytes/errors.js";
import { connect, type Database, fileOf } from "./connection.js";
import { FORMAT, formatOf, migrate } from "./formats.js";
import { inWriteTransaction, retryWhileBusy } from "./locking.js";
import { hasOutdatedSenders, overlayNames, storeNames } from "./naming.js";
import { overlay } from "./overlay.js";
import { checkWritable, connectReadOnly, isForeignOrReadOnly, missesWrites } from "./read-only.js";

export { type Database, placeholders, type Statement, statement } from "./connection.js";

/** `create` makes the file if need be; `write` and `read` insist that it is there. */
export type Access = "read" | "write" | "create";

/** The format that each database had when it was opened for reading. */
const formats = new WeakMap<Database, number>();

/**
 * Opens a database in the current format: a writer migrates an older one, and a reader leaves it as it is. One that is
 * newer, or not ours, is refused before anything is written.
 */
export function openDatabase(path: string, access: Access): Database {
  if (path === "") throw new InputError("the database's name is empty");
  const exists = existsSync(path);
  if (access !== "create" && !exists) {
    throw new InputError(
      `${path}: no such database. Make it with \`quicsift ingest CAPTURE\`, or read a capture directly with -r`,
    );
  }
  let database: Database | undefined;
  try {
    if (access !== "read" && exists) checkWritable(path);
    database =
      access === "read" && isForeignOrReadOnly(path) ? connectReadOnly(path) : connect(path.replace(/^file:/, "./$&"));
    if (access === "read") prepareToRead(database, path);
    else prepareToWrite(database, path);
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
  const database = connect("");
  prepareToWrite(database, "");
  return database;
}

/** Whether a reader that stays open must open the database again, to see it as it is now. */
export function isOutdated(database: Database): boolean {
  return missesWrites(database) || formats.get(database) !== formatOf(database, fileOf(database));
}

function prepareToRead(database: Database, path: string): void {
  const format = formatOf(database, path);
  formats.set(database, format);
  if (format === 1 || (format > 1 && hasOutdatedSenders(database))) overlayNames(database, format);
  else if (format < FORMAT) overlay(database, {});
  database.pragma("query_only = ON");
}

function prepareToWrite(database: Database, path: string): void {
  if (formatOf(database, path) < FORMAT || hasOutdatedSenders(database)) {
    database.pragma("page_size = 32768"); // so that hellos of 2 kB fill their pages
    if (path !== "") retryWhileBusy(database, () => database.pragma("journal_mode = WAL"));
    inWriteTransaction(database, () => {
      // Asked again under the lock, since another process may have been first.
      const format = formatOf(database, path);
      migrate(database, format);
      if (format === 1 || hasOutdatedSenders(database)) storeNames(database, format);
    });
  }
  database.pragma("synchronous = NORMAL"); // with WAL, a power cut loses the last commits and nothing else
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
