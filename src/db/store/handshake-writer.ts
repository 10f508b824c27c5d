import { fromHex } from "../../base/bytes/bytes.js";
import { type Database, placeholders, type Statement, statement } from "./database.js";
import { FLAGS } from "./flags.js";
import { HELLO_COLUMNS } from "./hello-columns.js";
import { DECRYPTED_COLUMNS, EXCHANGE_COLUMNS, KEEP_DECRYPTED } from "./record-row.js";
import { helloIn, type RowBatch } from "./row-batch.js";
import { SharedRows } from "./shared-rows.js";

/** New rows go in this many to a statement, which spares opening the table and its indexes for each. */
const GROUP = 16;

const COLUMNS = [...HELLO_COLUMNS, ...EXCHANGE_COLUMNS];
const [CHANGING, PLACE] = [COLUMNS.slice(0, -3), COLUMNS.slice(-3)];

const FROM_HEX = ["dcid", "scid", "server_scid", "client_random", "ja3"].map((column) => COLUMNS.indexOf(column));

// Some of these are only seen with keys, so a later run without them must not undo them.
const KEPT: Record<string, string | undefined> = {
  close: "coalesce(?, close)",
  outcome: "iif(outcome IN ('refused', 'aborted') AND id IN (SELECT handshake_id FROM decrypted), outcome, ?)",
  handshake_ms: "iif(outcome IN ('refused', 'aborted'), NULL, ?)",
};
const assignment = (column: string): string => `${column} = ${KEPT[column] ?? "?"}`;
const repeated = (row: string, count: number): string => Array(count).fill(row).join();

// With OR ABORT, OR REPLACE or a function call, SQLite would copy each page that a statement touches, to be able to undo it.
const insertRecords = (count: number): string =>
  `INSERT OR IGNORE INTO records (${COLUMNS}) VALUES ${repeated(`(${placeholders(COLUMNS.length)})`, count)}`;
// From 3.54 on it also does so for several rows that bring their own ids.
const INSERT_HELLO = "INSERT OR FAIL INTO raw_hellos VALUES (?, ?)";
const UPDATE_HELLO = "UPDATE OR FAIL raw_hellos SET hello = ? WHERE handshake_id = ?";
const UPDATE_RECORD = `UPDATE OR FAIL records SET ${CHANGING.map(assignment)} WHERE id = ?
  AND flags & ${FLAGS.continued} <= ? & ${FLAGS.continued}`;
const FIND_RECORD = `SELECT id FROM records WHERE (${PLACE}) = (?, ?, ?)`;
const INSERT_DECRYPTED = `INSERT OR FAIL INTO decrypted (handshake_id, ${DECRYPTED_COLUMNS}) VALUES (?, ${placeholders(DECRYPTED_COLUMNS.length)}) ${KEEP_DECRYPTED}`;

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
    const isPlain = (index: number): boolean => {
      const extras = batch.extras.get(index);
      return !extras || (extras.storing === "new" && !extras.decrypted);
    };
    let added = 0;
    for (let at = 0; at < count; ) {
      let end = at;
      while (end < count && end < at + GROUP && isPlain(end)) end++;
      const isGroup = end === at + GROUP;
      added += isGroup ? this.writeGroup(batch, at) : this.writeOne(batch, at);
      at += isGroup ? GROUP : 1;
    }
    return added;
  }

  /** Adds the values of a row's COLUMNS, and returns its hello. */
  private addRow(values: unknown[], batch: RowBatch, index: number): Uint8Array {
    const { shared } = this;
    const first = values.length;
    const { bytes, columns } = helloIn(batch, index);
    values.push(shared.nameIdOf(columns[0]), shared.shapeIdOf(columns[1]), columns[2] && shared.senderIdOf(columns[2]));
    for (let at = 3; at < columns.length; at++) values.push(columns[at]);
    const start = index * EXCHANGE_COLUMNS.length;
    for (let at = start; at < start + EXCHANGE_COLUMNS.length; at++) values.push(batch.values[at]);
    for (const column of FROM_HEX) {
      const hex = values[first + column];
      if (typeof hex === "string") values[first + column] = fromHex(hex);
    }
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
    const row: unknown[] = [];
    const hello = this.addRow(row, batch, index);
    const decrypted = batch.extras.get(index)?.decrypted;
    const find = (): number | undefined =>
      statement<number>(this.database, FIND_RECORD)
        .pluck()
        .get(...row.slice(-PLACE.length));
    const known = storing === "new" ? undefined : find();
    const inserted = known === undefined && storing !== "updateOnly" ? this.one.run(...row) : undefined;
    const isNew = inserted !== undefined && inserted.changes > 0;
    const id = isNew ? Number(inserted.lastInsertRowid) : (known ?? find());
    if (id === undefined && storing !== "updateOnly") throw new Error("a handshake's row broke a constraint");
    if (isNew) this.insertHello.run(id, hello);
    else if (id !== undefined) this.update(id, row, hello);
    if (id !== undefined && decrypted) statement(this.database, INSERT_DECRYPTED).run(id, decrypted);
    return isNew ? 1 : 0;
  }

  private update(id: number, row: unknown[], hello: Uint8Array): void {
    const values = [...row.slice(0, CHANGING.length), id, row[COLUMNS.indexOf("flags")]];
    const { changes } = statement(this.database, UPDATE_RECORD).run(...values);
    if (changes > 0) statement(this.database, UPDATE_HELLO).run(hello, id);
  }
}
