import { type Database, placeholders, type Statement, statement } from "./database.js";
import { FLAGS } from "./flags.js";
import { DECRYPTED_COLUMNS, KEEP_DECRYPTED, RECORD_COLUMNS } from "./record-row.js";
import type { RowBatch, Storing } from "./row-batch.js";
import { SharedRows } from "./shared-rows.js";

/** New rows go in this many to a statement, which spares opening the table and its indexes for each. */
const GROUP = 16;

const PLACE = ["capture_id", "frame", "packet_offset"];
const CHANGING = ["name_id", "shape_id", "sender_id", ...RECORD_COLUMNS];
const COLUMNS = [...CHANGING, ...PLACE];

const FROM_HEX = ["dcid", "scid", "server_scid", "client_random", "ja3"];

const placeholder = (column: string): string => (FROM_HEX.includes(column) ? "unhex(?)" : "?");
// Some of these are only seen with keys, so a later run without them must not undo them.
const KEPT: Record<string, string | undefined> = {
  close: "coalesce(?, close)",
  outcome: "iif(outcome IN ('refused', 'aborted') AND id IN (SELECT handshake_id FROM decrypted), outcome, ?)",
  handshake_ms: "iif(outcome IN ('refused', 'aborted'), NULL, ?)",
};
const assignment = (column: string): string => `${column} = ${KEPT[column] ?? placeholder(column)}`;
const repeated = (row: string, count: number): string => Array(count).fill(row).join();

// OR IGNORE and OR REPLACE cannot fail halfway, so SQLite keeps no journal to undo one statement.
const insertRecords = (count: number): string =>
  `INSERT OR IGNORE INTO records (${COLUMNS}) VALUES ${repeated(`(${COLUMNS.map(placeholder)})`, count)}`;
const insertHellos = (count: number): string => `INSERT OR REPLACE INTO raw_hellos VALUES ${repeated("(?, ?)", count)}`;
const UPDATE_RECORD = `UPDATE records SET ${CHANGING.map(assignment)} WHERE (${PLACE}) = (?, ?, ?)
  AND flags & ${FLAGS.continued} <= ? & ${FLAGS.continued} RETURNING id`;
const FIND_RECORD = `SELECT id FROM records WHERE (${PLACE}) = (?, ?, ?)`;
const INSERT_DECRYPTED = `INSERT INTO decrypted (handshake_id, ${DECRYPTED_COLUMNS}) VALUES (?, ${placeholders(DECRYPTED_COLUMNS.length)}) ${KEEP_DECRYPTED}`;

/** Writes handshakes, again if they have changed. The caller holds the transaction. */
export class HandshakeWriter {
  readonly shared: SharedRows;
  private readonly database: Database;
  private readonly one: [records: Statement, hellos: Statement];
  private many: [records: Statement, hellos: Statement] | undefined;

  constructor(database: Database) {
    this.database = database;
    this.shared = new SharedRows(database);
    this.one = [database.prepare(insertRecords(1)), database.prepare(insertHellos(1))];
  }

  /** Returns how many were new. */
  write(batch: RowBatch): number {
    const { rows, storing, decrypted } = batch;
    const shapeIds = batch.shapes.map((shape) => this.shared.shapeIdOf(shape));
    const senderIds = batch.senders.map((sender) => sender && this.shared.senderIdOf(sender));
    for (const row of rows) {
      row[0] = this.shared.nameIdOf(row[0] as string | null);
      row[1] = shapeIds[row[1] as number];
      row[2] = senderIds[row[2] as number];
    }
    let added = 0;
    for (let at = 0; at < rows.length; ) {
      let end = at;
      while (end < rows.length && end < at + GROUP && storing[end] === "new" && !decrypted[end]) end++;
      const isGroup = end === at + GROUP;
      added += isGroup ? this.writeGroup(batch, at) : this.writeOne(batch, at, storing[at]);
      at += isGroup ? GROUP : 1;
    }
    return added;
  }

  private writeGroup(batch: RowBatch, first: number): number {
    this.many ??= [this.database.prepare(insertRecords(GROUP)), this.database.prepare(insertHellos(GROUP))];
    const [records, hellos] = this.many;
    const { changes, lastInsertRowid } = records.run(
      ...([] as unknown[]).concat(...batch.rows.slice(first, first + GROUP)),
    );
    const values: unknown[] = [];
    for (let index = 0; index < GROUP; index++) {
      if (changes === GROUP) values.push(Number(lastInsertRowid) - GROUP + 1 + index, helloIn(batch, first + index));
      else this.writeOne(batch, first + index, "known"); // another process is ingesting the same capture
    }
    if (changes === GROUP) hellos.run(...values);
    return changes;
  }

  /** A row that may exist is updated first, since a failed attempt to insert would use up an id. */
  private writeOne(batch: RowBatch, index: number, storing: Storing): 0 | 1 {
    const [records, hellos] = this.one;
    const [row, decrypted] = [batch.rows[index], batch.decrypted[index]];
    const idBy = (sql: string, ...values: unknown[]) =>
      statement<{ id: number }>(this.database, sql).get(...values)?.id;
    const update = (): number | undefined => idBy(UPDATE_RECORD, ...row, row[COLUMNS.indexOf("flags")]);
    const find = (): number | undefined => idBy(FIND_RECORD, ...row.slice(-PLACE.length));
    let written = storing === "new" ? undefined : update();
    let isNew = false;
    if (written === undefined && (storing === "new" || (storing === "known" && find() === undefined))) {
      const { changes, lastInsertRowid } = records.run(...row);
      isNew = changes > 0;
      written = isNew ? Number(lastInsertRowid) : update();
    }
    const id = written ?? find();
    if (id === undefined && storing !== "settled") throw new Error("a handshake's row broke a constraint");
    if (written !== undefined) hellos.run(id, helloIn(batch, index));
    if (id !== undefined && decrypted) statement(this.database, INSERT_DECRYPTED).run(id, decrypted);
    return isNew ? 1 : 0;
  }
}

function helloIn({ hellos, helloEnds }: RowBatch, index: number): Uint8Array {
  return hellos.subarray(index === 0 ? 0 : helloEnds[index - 1], helloEnds[index]);
}
