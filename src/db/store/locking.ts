import { codeOf } from "../../base/bytes/errors.js";
import type { Database } from "./connection.js";

const POLL_MS = 1;
/** Left between one commit and the next transaction, so that another writer's poll can get in. */
const PAUSE_MS = 4;
const USUAL_BUSY_TIMEOUT_MS = 5000;

const sleeper = new Int32Array(new SharedArrayBuffer(4));
const sleep = (milliseconds: number): unknown => Atomics.wait(sleeper, 0, 0, milliseconds);

/** Follows one wait for another process's lock. */
export interface LockWait {
  goesOn?(milliseconds: number): void;
  ends(): void;
}

let onWait: (() => LockWait) | undefined;
let maxWaitMs = 5 * 60 * 1000;

/** For this thread. The watcher is called as a wait begins. */
export function watchLockWaits(watcher: () => LockWait): void {
  onWait = watcher;
}

export function limitLockWaits(milliseconds: number): void {
  maxWaitMs = milliseconds;
}

/** Blocks the thread. Throws as SQLite does if the wait is too long. */
export function waitWhile(isLocked: () => boolean): void {
  if (!isLocked()) return;
  const [start, wait] = [performance.now(), onWait?.()];
  try {
    do {
      const waited = performance.now() - start;
      if (waited > maxWaitMs) throw Object.assign(new Error("database is locked"), { code: "SQLITE_BUSY" });
      wait?.goesOn?.(waited);
      sleep(POLL_MS);
    } while (isLocked());
  } finally {
    wait?.ends();
  }
}

/** SQLite's own waiting is silent, backs off to a tenth of a second, and would miss a busy writer's gaps. */
export function retryWhileBusy<T>(database: Database, action: () => T): T {
  let result: T | undefined;
  database.exec("PRAGMA busy_timeout = 0");
  try {
    waitWhile(() => {
      try {
        result = action();
        return false;
      } catch (error) {
        if (codeOf(error)?.startsWith("SQLITE_BUSY")) return true;
        throw error;
      }
    });
    return result as T;
  } finally {
    database.exec(`PRAGMA busy_timeout = ${USUAL_BUSY_TIMEOUT_MS}`);
  }
}

function beginWrite(database: Database): void {
  retryWhileBusy(database, () => database.exec("BEGIN IMMEDIATE"));
}

export function inWriteTransaction<T>(database: Database, action: () => T): T {
  beginWrite(database);
  try {
    const result = action();
    database.exec("COMMIT");
    return result;
  } finally {
    if (database.inTransaction) database.exec("ROLLBACK");
  }
}

/** A long run of writes, cut into transactions that begin when they are needed. */
export class Transactions {
  private readonly database: Database;
  private begunAt = 0;
  private committedAt = Number.NEGATIVE_INFINITY;

  constructor(database: Database) {
    this.database = database;
  }

  /** Of the open transaction, in milliseconds. */
  get age(): number {
    return this.database.inTransaction ? performance.now() - this.begunAt : 0;
  }

  /** Returns whether a new transaction began. */
  begin(): boolean {
    if (this.database.inTransaction) return false;
    const pause = this.committedAt + PAUSE_MS - performance.now();
    if (pause > 0) sleep(pause);
    beginWrite(this.database);
    this.begunAt = performance.now();
    return true;
  }

  commit(): void {
    if (!this.database.inTransaction) return;
    this.database.exec("COMMIT");
    this.committedAt = performance.now();
  }
}
