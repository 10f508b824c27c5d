import { codeOf } from "../bytes/errors.js";
import type { Database } from "./connection.js";

const MAX_WAIT_MS = 5 * 60 * 1000;
const POLL_MS = 1;
/** Left between one commit and the next transaction, so that another writer's poll can get in. */
const COURTESY_MS = 4;
const USUAL_BUSY_TIMEOUT_MS = 5000;

const sleeper = new Int32Array(new SharedArrayBuffer(4));
const sleep = (milliseconds: number): unknown => Atomics.wait(sleeper, 0, 0, milliseconds);

export function retryWhileBusy<T>(action: () => T): T {
  for (const start = performance.now(); ; sleep(POLL_MS)) {
    try {
      return action();
    } catch (error) {
      if (!codeOf(error)?.startsWith("SQLITE_BUSY") || performance.now() - start > MAX_WAIT_MS) throw error;
    }
  }
}

/** Takes the write lock. SQLite's own waiting backs off to a tenth of a second, and would miss a busy writer's gaps. */
function beginWrite(database: Database): void {
  database.exec("PRAGMA busy_timeout = 0");
  try {
    retryWhileBusy(() => database.exec("BEGIN IMMEDIATE"));
  } finally {
    database.exec(`PRAGMA busy_timeout = ${USUAL_BUSY_TIMEOUT_MS}`);
  }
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
export class Batches {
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
    const courtesy = this.committedAt + COURTESY_MS - performance.now();
    if (courtesy > 0) sleep(courtesy);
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
