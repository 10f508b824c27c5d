/**
 * Opens the files that a user names. On POSIX, closing any descriptor of a file drops all of the process's locks on it
 * ("How To Corrupt An SQLite Database File", 2.2), so only SQLite may open the files of a database that is open here.
 */
import { existsSync, openSync, realpathSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import { InputError } from "./errors.js";

const SIDE_FILES = ["-wal", "-shm", "-journal"];

/** This thread's connections, each with the real path of its database. Other threads open no file of the user's. */
const databases = new Map<{ open: boolean }, string>();

/** Holds until the connection is closed. */
export function reserveFiles(connection: { open: boolean }, path: string): void {
  for (const other of databases.keys()) if (!other.open) databases.delete(other);
  databases.set(connection, realpathSync(path));
}

/** Under whatever names and links. Files that are not there yet are the same if they would be made in one place. */
export function isSameFile(a: string, b: string): boolean {
  if (!existsSync(a) || !existsSync(b)) {
    return basename(a) === basename(b) && existsSync(dirname(a)) && isSameFile(dirname(a), dirname(b));
  }
  const [first, second] = [a, b].map((path) => statSync(path, { bigint: true }));
  return first.ino === second.ino && first.dev === second.dev;
}

/** The open database that a file is part of, if any. */
export function databaseOwning(path: string, endings = ["", ...SIDE_FILES]): string | undefined {
  for (const [{ open }, database] of databases) {
    if (open && endings.some((ending) => isSameFile(path, database + ending))) return database;
  }
  return undefined;
}

export function checkNotReserved(path: string, endings?: string[]): void {
  const database = databaseOwning(path, endings);
  if (database === undefined) return;
  throw new InputError(
    `${path}: is a file of the open database ${database}, so it is not read and is not overwritten. Name another file`,
  );
}

/** SQLite keeps its locks safe among connections to one database, but not if it takes a side file for a database. */
export const checkNotSideFile = (path: string): void => checkNotReserved(path, SIDE_FILES);

export function openFile(path: string, flags: "r" | "w", mode?: number): number {
  checkNotReserved(path);
  return openSync(path, flags, mode);
}
