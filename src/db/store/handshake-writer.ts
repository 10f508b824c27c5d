import { fromHex } from "../../base/bytes/bytes.js";
import { type FindingId, joinFindings } from "../../identity/hello/findings.js";
import type { Shape } from "../../identity/hello/shape.js";
import type { Sender } from "../../identity/identify/sender.js";
import { deleteRecord } from "./captures.js";
import { type Database, placeholders, type Statement, statement } from "./database.js";
import { FLAGS } from "./flags.js";
import { BatchRows, type RowBatch } from "./row-batch.js";
import { DECRYPTED_COLUMNS, HELLO_COLUMNS, namesOf, PACKET_COLUMNS, POSITION } from "./row-layout.js";
import { SharedRows } from "./shared-rows.js";

/** New rows go in this many to a statement, which spares opening the table and its indexes for each. */
const GROUP = 16;

const COLUMNS = [...PACKET_COLUMNS, ...HELLO_COLUMNS];
const NAMES = namesOf(COLUMNS);
const [NAME, SHAPE, SENDER] = ["name_id", "shape_id", "sender_id"].map((name) => namesOf(HELLO_COLUMNS).indexOf(name));
const IS_BLOB = COLUMNS.map(({ sql }) => sql === "BLOB");
const UPDATED = NAMES.filter((name) => !POSITION.includes(name));
const UPDATED_LATER = namesOf(PACKET_COLUMNS.filter(({ known }) => known === "end"));
const DECRYPTED = namesOf(DECRYPTED_COLUMNS);

const INDEXES = new Map(NAMES.map((name, index) => [name, index]));
const valuesIn = (row: unknown[], names: string[]): unknown[] => names.map((name) => row[INDEXES.get(name) ?? -1]);

function sqlValue(value: unknown, isBlob = false): unknown {
  if (typeof value === "number" || value === null) return value;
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
const INSERT_GROUP = insertRecords(GROUP);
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

  constructor(database: Database) {
    this.database = database;
    this.shared = new SharedRows(database);
    this.insertHello = database.prepare(INSERT_HELLO);
    this.one = database.prepare(insertRecords(1));
  }

  /** Returns how many were new. */
  write(packed: RowBatch): number {
    const batch = new BatchRows(packed);
    const count = batch.length;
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

  /** The values of the COLUMNS of so many rows in turn, and their hellos. */
  private rowsIn(batch: BatchRows, first: number, count: number): [unknown[], Uint8Array[]] {
    const values = new Array<unknown>(count * NAMES.length).fill(null);
    const hellos: Uint8Array[] = [];
    const names: (string | null)[] = [];
    for (let row = 0, to = 0; row < count; row++) {
      for (let at = 0; at < PACKET_COLUMNS.length; at++) {
        values[to++] = sqlValue(batch.packetValue(first + row, at), IS_BLOB[at]);
      }
      hellos.push(batch.helloOf(first + row));
      const parsed = batch.helloValues(first + row, hellos[row]);
      for (let at = 0; at < parsed.length; at++, to++) {
        const value = parsed[at];
        if (at === NAME) names.push(value as string | null);
        else if (at === SHAPE) values[to] = this.shared.shapeIdOf(value as Shape);
        else if (at === SENDER) values[to] = value && this.shared.senderIdOf(value as Sender);
        else values[to] = sqlValue(value, IS_BLOB[PACKET_COLUMNS.length + at]);
      }
    }
    const nameIds = this.shared.nameIdsOf(names);
    for (let row = 0; row < count; row++) values[row * NAMES.length + PACKET_COLUMNS.length + NAME] = nameIds[row];
    return [values, hellos];
  }

  private writeGroup(batch: BatchRows, first: number): number {
    const [values, hellos] = this.rowsIn(batch, first, GROUP);
    const { changes, lastInsertRowid } = statement(this.database, INSERT_GROUP).run(...values);
    for (let index = 0; index < GROUP; index++) {
      if (changes === GROUP) this.insertHello.run(Number(lastInsertRowid) - GROUP + 1 + index, hellos[index]);
      else this.writeOne(batch, first + index, "known"); // another process is ingesting the same capture
    }
    return changes;
  }

  /** A row that may exist is looked for first, since a failed attempt to insert would use up an id. */
  private writeOne(batch: BatchRows, index: number, storing = batch.extras.get(index)?.storing ?? "new"): 0 | 1 {
    if (storing === "withoutHello" || storing === "withdrawn") return this.amend(batch, index);
    const [row, [hello]] = this.rowsIn(batch, index, 1);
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
  private amend(batch: BatchRows, index: number): 0 {
    const row = PACKET_COLUMNS.map((_, at) => sqlValue(batch.packetValue(index, at), IS_BLOB[at]));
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

  private addDecrypted(id: number, { extras }: BatchRows, index: number): void {
    const decrypted = extras.get(index)?.decrypted?.map((value) => sqlValue(value));
    if (decrypted) statement(this.database, INSERT_DECRYPTED).run(id, decrypted);
  }

  private update(id: number, row: unknown[], hello: Uint8Array): void {
    const update = statement(this.database, UPDATE_RECORD);
    const { changes } = update.run(valuesIn(row, UPDATED), id, valuesIn(row, ["flags"]));
    if (changes > 0) statement(this.database, UPDATE_HELLO).run(hello, id);
  }
}
