import { fromHex } from "../../base/bytes/bytes.js";
import { type FindingId, joinFindings } from "../../identity/hello/findings.js";
import type { Shape } from "../../identity/hello/shape.js";
import type { Sender } from "../../identity/identify/sender.js";
import { deleteRecord } from "./captures.js";
import { type Database, placeholders, type Statement, statement } from "./database.js";
import { FLAGS } from "./flags.js";
import { packetValuesIn, type RowBatch, rowIn } from "./row-batch.js";
import { DECRYPTED_COLUMNS, HELLO_COLUMNS, namesOf, PACKET_COLUMNS, POSITION } from "./row-layout.js";
import { SharedRows } from "./shared-rows.js";

/** New rows go in this many to a statement, which spares opening the table and its indexes for each. */
const GROUP = 16;

const COLUMNS = [...PACKET_COLUMNS, ...HELLO_COLUMNS];
const NAMES = namesOf(COLUMNS);
const [NAME, SHAPE, SENDER] = ["name_id", "shape_id", "sender_id"].map((name) => NAMES.indexOf(name));
const IS_BLOB = COLUMNS.map(({ sql }) => sql === "BLOB");
const UPDATED = NAMES.filter((name) => !POSITION.includes(name));
const UPDATED_LATER = namesOf(PACKET_COLUMNS.filter(({ known }) => known === "end"));
const DECRYPTED = namesOf(DECRYPTED_COLUMNS);

const INDEXES = new Map(NAMES.map((name, index) => [name, index]));
const valuesIn = (row: unknown[], names: string[]): unknown[] => names.map((name) => row[INDEXES.get(name) ?? -1]);

function sqlValue(value: unknown, isBlob = false): unknown {
  if (value === null) return null;
  if (isBlob) return fromHex(value as string);
  if (typeof value === "object") return JSON.stringify(value);
  return typeof value === "boolean" ? Number(value) : value;
}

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
// From 3.54 on it also does so for several rows that bring their own ids.
const INSERT_HELLO = "INSERT OR FAIL INTO raw_hellos VALUES (?, ?)";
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
  private readonly insertHello: Statement;
  private readonly one: Statement;
  private many: Statement | undefined;

  constructor(database: Database) {
    this.database = database;
    this.shared = new SharedRows(database);
    this.insertHello = database.prepare(INSERT_HELLO);
    this.one = database.prepare(insertRecords(1));
  }

  /** Returns how many were new. */
  write(batch: RowBatch): number {
    const count = batch.helloEnds.length;
    const isOnlyInserted = (index: number): boolean => {
      const extras = batch.extras.get(index);
      return !extras || (extras.storing === "new" && !extras.decrypted);
    };
    let added = 0;
    for (let at = 0; at < count; ) {
      let end = at;
      while (end < count && end < at + GROUP && isOnlyInserted(end)) end++;
      const isGroup = end === at + GROUP;
      added += isGroup ? this.writeGroup(batch, at) : this.writeOne(batch, at);
      at += isGroup ? GROUP : 1;
    }
    return added;
  }

  /** Adds the values of a row's COLUMNS, and returns its hello. */
  private addRow(values: unknown[], batch: RowBatch, index: number): Uint8Array {
    const [bytes, row] = rowIn(batch, index);
    row[NAME] = this.shared.nameIdOf(row[NAME] as string | null);
    row[SHAPE] = this.shared.shapeIdOf(row[SHAPE] as Shape);
    row[SENDER] &&= this.shared.senderIdOf(row[SENDER] as Sender);
    for (let at = 0; at < row.length; at++) values.push(sqlValue(row[at], IS_BLOB[at]));
    return bytes;
  }

  private writeGroup(batch: RowBatch, first: number): number {
    this.many ??= this.database.prepare(insertRecords(GROUP));
    const [values, hellos]: unknown[][] = [[], []];
    for (let index = first; index < first + GROUP; index++) hellos.push(this.addRow(values, batch, index));
    const { changes, lastInsertRowid } = this.many.run(...values);
    for (let index = 0; index < GROUP; index++) {
      if (changes === GROUP) this.insertHello.run(Number(lastInsertRowid) - GROUP + 1 + index, hellos[index]);
      else this.writeOne(batch, first + index, "known"); // another process is ingesting the same capture
    }
    return changes;
  }

  /** A row that may exist is looked for first, since a failed attempt to insert would use up an id. */
  private writeOne(batch: RowBatch, index: number, storing = batch.extras.get(index)?.storing ?? "new"): 0 | 1 {
    if (storing === "withoutHello" || storing === "withdrawn") return this.amend(batch, index);
    const row: unknown[] = [];
    const hello = this.addRow(row, batch, index);
    const find = () => this.find(row);
    const known = storing === "new" ? undefined : find();
    const inserted = known === undefined && storing !== "updateOnly" ? this.one.run(...row) : undefined;
    const isNew = inserted !== undefined && inserted.changes > 0;
    const id = isNew ? Number(inserted.lastInsertRowid) : (known ?? find());
    if (id === undefined && storing !== "updateOnly") throw new Error("a handshake's row broke a constraint");
    if (isNew) this.insertHello.run(id, hello);
    else if (id !== undefined) this.update(id, row, hello);
    if (id !== undefined) this.addDecrypted(id, batch, index);
    return isNew ? 1 : 0;
  }

  /** For a row that has been written before, and comes without its hello. */
  private amend(batch: RowBatch, index: number): 0 {
    const row = packetValuesIn(batch, index).map((value, at) => sqlValue(value, IS_BLOB[at]));
    const id = this.find(row);
    const { storing, findings } = batch.extras.get(index) ?? {};
    if (id === undefined) return 0;
    if (storing === "withdrawn") {
      deleteRecord(this.database, id);
      return 0;
    }
    statement(this.database, UPDATE_LATER).run(valuesIn(row, UPDATED_LATER), id, valuesIn(row, ["flags"]));
    if (findings) this.addFindings(id, findings);
    this.addDecrypted(id, batch, index);
    return 0;
  }

  private find(row: unknown[]): number | undefined {
    return statement<number>(this.database, FIND_RECORD).pluck().get(valuesIn(row, POSITION));
  }

  private addFindings(id: number, ofPackets: FindingId[]): void {
    const stored = statement<string | null>(this.database, "SELECT findings FROM records WHERE id = ?").pluck().get(id);
    const findings = JSON.stringify(joinFindings(ofPackets, JSON.parse(stored ?? "[]")));
    statement(this.database, "UPDATE OR FAIL records SET findings = ? WHERE id = ?").run(findings, id);
  }

  private addDecrypted(id: number, { extras }: RowBatch, index: number): void {
    const decrypted = extras.get(index)?.decrypted?.map((value) => sqlValue(value));
    if (decrypted) statement(this.database, INSERT_DECRYPTED).run(id, decrypted);
  }

  private update(id: number, row: unknown[], hello: Uint8Array): void {
    const update = statement(this.database, UPDATE_RECORD);
    const { changes } = update.run(valuesIn(row, UPDATED), id, valuesIn(row, ["flags"]));
    if (changes > 0) statement(this.database, UPDATE_HELLO).run(hello, id);
  }
}
