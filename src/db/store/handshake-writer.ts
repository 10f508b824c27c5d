import { type FindingId, joinFindings } from "../../identity/hello/findings.js";
import { deleteRecord } from "./captures.js";
import type { SqlValue } from "./connection.js";
import { type Database, placeholders, statement } from "./database.js";
import { FLAGS } from "./flags.js";
import { type Extras, needsHello, type RowBatch } from "./row-batch.js";
import { DECRYPTED_COLUMNS, WRITTEN_NAMES as NAMES, namesOf, PACKET_COLUMNS, POSITION } from "./row-layout.js";
import { BatchValues, sqlValue } from "./row-values.js";
import { SharedRows } from "./shared-rows.js";

const UPDATED = NAMES.filter((name) => !POSITION.includes(name));
const UPDATED_LATER = namesOf(PACKET_COLUMNS.filter(({ known }) => known === "end"));
const DECRYPTED = namesOf(DECRYPTED_COLUMNS);

const INDEXES = new Map(NAMES.map((name, index) => [name, index]));
const valuesIn = (row: unknown[], names: string[]): unknown[] => names.map((name) => row[INDEXES.get(name) ?? -1]);
const FLAGS_AT = NAMES.indexOf("flags");

// A close in a Handshake packet is only seen with keys, so a later run without them must not undo it.
const CLOSED_UNDER_KEYS = "outcome IN ('refused', 'aborted') AND id IN (SELECT handshake_id FROM decrypted)";
const KEPT: Record<string, string | undefined> = {
  close: `coalesce(?, iif(${CLOSED_UNDER_KEYS}, close, NULL))`,
  outcome: `iif(${CLOSED_UNDER_KEYS}, outcome, ?)`,
  handshake_ms: `iif(${CLOSED_UNDER_KEYS}, NULL, ?)`,
};
const assignment = (column: string): string => `${column} = ${KEPT[column] ?? "?"}`;

// With OR ABORT, OR REPLACE or a function call, SQLite would copy each page that a statement touches, to be able to undo it.
const insertRecords = (count: number): string =>
  `INSERT OR IGNORE INTO records (${NAMES}) VALUES ${Array(count).fill(`(${placeholders(NAMES.length)})`)}`;
const INSERT_RECORD = insertRecords(1);
const INSERT_HELLO = "INSERT OR FAIL INTO raw_hellos VALUES (?, ?)";
// From 3.54 on it also does so for several rows that bring their own ids. These count on from the hello before them.
const appendHellos = (count: number): string =>
  `INSERT OR FAIL INTO raw_hellos (hello) VALUES ${Array(count).fill("(?)")}`;
/** New rows go in so many to a statement, which spares opening the tables and their indexes for each. */
const GROUPS = [64, 16, 4].map((size) => ({ size, records: insertRecords(size), hellos: appendHellos(size - 1) }));
const UPDATE_HELLO = "UPDATE OR FAIL raw_hellos SET hello = ? WHERE handshake_id = ?";
const updateOf = (columns: string[]): string => `UPDATE OR FAIL records SET ${columns.map(assignment)} WHERE id = ?
  AND flags & ${FLAGS.continued} <= ? & ${FLAGS.continued}`;
const [UPDATE_RECORD, UPDATE_LATER] = [UPDATED, UPDATED_LATER].map(updateOf);
const FIND_RECORD = `SELECT id FROM records WHERE (${POSITION}) = (?, ?, ?)`;
/** Adds to what earlier keys revealed, and takes nothing away. */
const INSERT_DECRYPTED = `INSERT OR FAIL INTO decrypted (handshake_id, ${DECRYPTED}) VALUES (?, ${placeholders(DECRYPTED.length)})
  ON CONFLICT DO UPDATE SET ${DECRYPTED.map((name) => `${name} = coalesce(excluded.${name}, ${name})`)}`;

/** Writes handshakes, again if they have changed. The caller holds the transaction. */
export class HandshakeWriter {
  readonly shared: SharedRows;
  private readonly database: Database;

  constructor(database: Database) {
    this.database = database;
    this.shared = new SharedRows(database);
  }

  /** Returns how many were new. */
  write(batch: RowBatch): number {
    const { count, extras } = batch;
    const values = new BatchValues(batch, this.shared);
    let [at, added] = [0, 0];
    for (const [index, extra] of extras) {
      if (extra.storing === "new" && !extra.decrypted) continue;
      added += this.insert(values, at, index) + this.writeOne(values, index, extra);
      at = index + 1;
    }
    return added + this.insert(values, at, count);
  }

  private insert(values: BatchValues, start: number, end: number): number {
    let [at, added] = [start, 0];
    for (const group of GROUPS) {
      for (; at + group.size <= end; at += group.size) added += this.insertGroup(values, at, group);
    }
    for (; at < end; at++) added += this.writeOne(values, at, { storing: "new" });
    return added;
  }

  private insertGroup(values: BatchValues, first: number, { size, records, hellos }: (typeof GROUPS)[number]): number {
    const { changes, lastInsertRowid } = statement(this.database, records).run(...values.rows(first, size));
    if (changes < size) {
      // Another process is ingesting the same capture.
      for (let at = first; at < first + size; at++) this.writeOne(values, at, { storing: "known" });
      return changes;
    }
    statement(this.database, INSERT_HELLO).run(Number(lastInsertRowid) - size + 1, values.hellos[first]);
    const last = statement(this.database, hellos).run(...values.hellos.slice(first + 1, first + size));
    if (last.lastInsertRowid !== lastInsertRowid) throw new Error("raw_hellos has a row beyond the last of records");
    return size;
  }

  /** A row that may exist is looked for first, since a failed attempt to insert would use up an id. */
  private writeOne(values: BatchValues, index: number, extras: Extras): 0 | 1 {
    const { storing, decrypted } = extras;
    const [row, hello] = [values.rows(index, 1), values.hellos[index]];
    if (!needsHello(storing)) return this.amend(row, extras);
    const known = storing === "new" ? undefined : this.find(row);
    const mayBeNew = known === undefined && storing !== "updateOnly";
    const inserted = mayBeNew ? statement(this.database, INSERT_RECORD).run(...row) : undefined;
    const isNew = inserted !== undefined && inserted.changes > 0;
    const id = isNew ? Number(inserted.lastInsertRowid) : (known ?? this.find(row));
    if (id === undefined && storing !== "updateOnly") throw new Error("a handshake's row broke a constraint");
    if (isNew) statement(this.database, INSERT_HELLO).run(id, hello);
    else if (id !== undefined) this.update(id, row, hello);
    if (id !== undefined) this.addDecrypted(id, decrypted);
    return isNew ? 1 : 0;
  }

  /** For a row that has been written before, and comes without its hello. */
  private amend(row: SqlValue[], { storing, findings, decrypted }: Extras): 0 {
    const id = this.find(row);
    if (id === undefined) return 0;
    if (storing === "withdrawn") {
      deleteRecord(this.database, id);
      return 0;
    }
    statement(this.database, UPDATE_LATER).run(...valuesIn(row, UPDATED_LATER), id, row[FLAGS_AT]);
    if (findings) this.addFindings(id, findings);
    this.addDecrypted(id, decrypted);
    return 0;
  }

  private find(row: unknown[]): number | undefined {
    return statement<number>(this.database, FIND_RECORD)
      .pluck()
      .get(...valuesIn(row, POSITION));
  }

  private addFindings(id: number, ofPackets: FindingId[]): void {
    const stored = statement<string | null>(this.database, "SELECT findings FROM records WHERE id = ?").pluck().get(id);
    const findings = JSON.stringify(joinFindings(ofPackets, JSON.parse(stored ?? "[]")));
    statement(this.database, "UPDATE OR FAIL records SET findings = ? WHERE id = ?").run(findings, id);
  }

  private addDecrypted(id: number, decrypted: Extras["decrypted"]): void {
    if (decrypted) statement(this.database, INSERT_DECRYPTED).run(id, decrypted.map(sqlValue));
  }

  private update(id: number, row: unknown[], hello: Uint8Array): void {
    const { changes } = statement(this.database, UPDATE_RECORD).run(...valuesIn(row, UPDATED), id, row[FLAGS_AT]);
    if (changes > 0) statement(this.database, UPDATE_HELLO).run(hello, id);
  }
}
