import type { Count } from "../../analysis/scan/counters.js";
import { type Capture, updateCapture } from "./captures.js";
import { writeCodeNames } from "./code-names.js";
import type { Database } from "./database.js";
import { HandshakeWriter } from "./handshake-writer.js";
import { Transactions } from "./locking.js";
import type { RowBatch } from "./row-batch.js";

const CACHE_KIB = 8 * 1024;

/** How far a capture has been read. It is committed together with the rows up to there. */
export interface CaptureProgress {
  capture: Capture;
  counts: Count[];
}

/** Where an ingest's rows go. */
export interface RowSink {
  /** A buffer for the next batch, of at least this size. */
  roomFor(bytes: number): Uint8Array;
  write(batch: RowBatch): void;
  commit(progress?: CaptureProgress): void;
}

/** Writes on the calling thread, in transactions that begin when they are needed. */
export class DirectSink implements RowSink {
  /** How many of the rows were new. */
  added = 0;
  private readonly database: Database;
  private readonly transactions: Transactions;
  private readonly writer: HandshakeWriter;
  private buffer = new Uint8Array();
  private hasWrittenNames = false;

  constructor(database: Database) {
    database.pragma(`cache_size = -${CACHE_KIB}`);
    this.database = database;
    this.transactions = new Transactions(database);
    this.writer = new HandshakeWriter(database);
  }

  /** Takes the write lock, unless it is held already. */
  begin(): void {
    if (!this.transactions.begin()) return;
    this.writer.shared.revalidate();
    if (!this.hasWrittenNames) writeCodeNames(this.database);
    this.hasWrittenNames = true;
  }

  roomFor(bytes: number): Uint8Array {
    if (this.buffer.length < bytes) this.buffer = new Uint8Array(bytes * 2);
    return this.buffer;
  }

  write(batch: RowBatch): void {
    this.begin();
    this.added += this.writer.write(batch);
  }

  commit(progress?: CaptureProgress): void {
    if (progress && this.database.inTransaction) updateCapture(this.database, progress.capture, progress.counts);
    this.transactions.commit();
  }
}
