/**
 * Reads a database that is someone else's, or in a read-only place. Left to itself, SQLite makes -wal and -shm files
 * for any reader. It cannot in a read-only folder, and where it can, another user's files lock the owner out.
 */
import { accessSync, constants, copyFileSync, existsSync, mkdtempSync, realpathSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError } from "../../base/bytes/errors.js";
import { stampOf } from "../../wire/capture/input.js";
import { connect, type Database, fileOf } from "./connection.js";

/** The connections that take no part in locking, with the state of the file that they read. */
const unlocked = new WeakMap<Database, string | undefined>();

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** What root makes beside a database, SQLite gives to the database's owner. */
export function isForeignOrReadOnly(path: string): boolean {
  const isOwner = [undefined, 0, statSync(path).uid].includes(process.geteuid?.());
  return !(isOwner && isWritable(path) && isWritable(dirname(realpathSync(path))));
}

const sizeOf = (path: string): number => statSync(path, { throwIfNoEntry: false })?.size ?? 0;

export function connectReadOnly(path: string): Database {
  const file = realpathSync(path);
  const stamp = stampOf(file);
  // The owner has it open, and the owner's files serve for both.
  if (existsSync(`${file}-wal`) && existsSync(`${file}-shm`)) return connect(file, { readonly: true });
  if (sizeOf(`${file}-wal`) > 0) return connectToCopy(file);
  const database = connect(`${pathToFileURL(file)}?immutable=1`, { readonly: true });
  unlocked.set(database, stamp);
  return database;
}

/** Commits in a -wal file can only be found through a -shm file, which has to be made somewhere. */
function connectToCopy(file: string): Database {
  const folder = mkdtempSync(join(tmpdir(), "quicsift-"));
  try {
    for (const ending of ["", "-wal"]) copyFileSync(file + ending, join(folder, `copy${ending}`));
    const database = connect(join(folder, "copy"), { readonly: true });
    database.pragma("schema_version"); // opens all three files, which then need no names
    return database;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

const hasChanged = (database: Database): boolean =>
  unlocked.has(database) && unlocked.get(database) !== stampOf(fileOf(database));

/** A read-only connection that was made while nobody had the database open does not see what is written later. */
export const missesWrites = (database: Database): boolean =>
  hasChanged(database) || (unlocked.has(database) && sizeOf(`${fileOf(database)}-wal`) > 0);

/** Call before trusting what was read: such a connection cannot hold the owner's writes back. */
export function checkUndisturbed(database: Database): void {
  if (!hasChanged(database)) return;
  throw new InputError(
    `${fileOf(database)}: its owner wrote to it while it was read, so the answer may be wrong. Run the command again`,
  );
}

/** Refuses before SQLite would open the file for reading instead, and leave its side files. */
export function checkWritable(path: string): void {
  if (!isWritable(path)) throw new InputError(`${path}: the database or its folder is read-only`);
  const sideFiles = ["-wal", "-shm"].map((ending) => realpathSync(path) + ending);
  const foreign = sideFiles.filter((file) => existsSync(file) && !isWritable(file));
  if (foreign.length === 0) return;
  const remedy =
    sizeOf(sideFiles[0]) > 0 ? "Change their owner with chown" : "Once no program has it open, remove them";
  throw new InputError(
    `${path}: is locked by files that another user's program left: ${foreign.join(" and ")}. ${remedy}`,
  );
}
