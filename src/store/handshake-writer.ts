import type { FoundHandshake } from "../track/handshake.js";
import { type Database, placeholders, type Statement, statement } from "./database.js";
import { DECRYPTED_COLUMNS, decryptedRowOf, KEEP_DECRYPTED, RECORD_COLUMNS, rowOf } from "./record-row.js";
import { SharedRows } from "./shared-rows.js";

/** New rows go in this many to a statement, which spares opening the table and its indexes for each. */
const GROUP = 16;

const PLACE = ["capture_id", "frame", "packet_offset"];
const CHANGING = ["name_id", "shape_id", ...RECORD_COLUMNS];
const COLUMNS = [...CHANGING, ...PLACE];

const FROM_HEX = ["dcid", "scid", "server_scid", "client_random", "ja3"];

const placeholder = (column: string): string => (FROM_HEX.includes(column) ? "unhex(?)" : "?");
// A close in a Handshake packet is only seen with keys, so a later run without them must not erase it.
const assignment = (column: string): string =>
  `${column} = ${column === "close" ? "coalesce(?, close)" : placeholder(column)}`;
const repeated = (row: string, count: number): string => Array(count).fill(row).join();

// OR IGNORE and OR REPLACE cannot fail halfway, so SQLite keeps no journal to undo one statement.
const insertRecords = (count: number): string =>
  `INSERT OR IGNORE INTO records (${COLUMNS}) VALUES ${repeated(`(${COLUMNS.map(placeholder)})`, count)}`;
const insertHellos = (count: number): string => `INSERT OR REPLACE INTO raw_hellos VALUES ${repeated("(?, ?)", count)}`;
const UPDATE_RECORD = `UPDATE records SET ${CHANGING.map(assignment)} WHERE (${PLACE}) = (?, ?, ?) RETURNING id`;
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

  /** Returns how many were new. Those that start within `storedFrames` may be there from an earlier run. */
  write(captureId: number, handshakes: readonly FoundHandshake[], storedFrames: number): number {
    const rows = handshakes.map((handshake) => {
      const { sni, shape } = handshake.hello;
      return rowOf(handshake, captureId, this.shared.nameIdOf(sni), this.shared.shapeIdOf(shape));
    });
    let added = 0;
    let group: number[] = [];
    const writeSingly = (): void => {
      for (const index of group) added += this.writeOne(handshakes[index], rows[index], false);
      group = [];
    };
    for (const [index, handshake] of handshakes.entries()) {
      const mayExist = handshake.isStored || handshake.frame <= storedFrames;
      handshake.isStored = true;
      if (mayExist || handshake.decrypted) {
        writeSingly();
        added += this.writeOne(handshake, rows[index], mayExist);
      } else if (group.push(index) === GROUP) {
        added += this.writeGroup(handshakes.slice(group[0], index + 1), rows.slice(group[0], index + 1));
        group = [];
      }
    }
    writeSingly();
    return added;
  }

  private writeGroup(handshakes: readonly FoundHandshake[], rows: unknown[][]): number {
    this.many ??= [this.database.prepare(insertRecords(GROUP)), this.database.prepare(insertHellos(GROUP))];
    const [records, hellos] = this.many;
    const { changes, lastInsertRowid } = records.run(...([] as unknown[]).concat(...rows));
    if (changes === GROUP) {
      const values: unknown[] = [];
      for (const [index, { hello }] of handshakes.entries()) {
        values.push(Number(lastInsertRowid) - GROUP + 1 + index, hello.bytes);
      }
      hellos.run(...values);
    } else {
      // Another process is ingesting the same capture, so the ids must be looked up.
      for (const [index, handshake] of handshakes.entries()) this.writeOne(handshake, rows[index], true);
    }
    return changes;
  }

  /** `mayExist` saves an attempt to insert, which would use up an id. */
  private writeOne({ hello, decrypted }: FoundHandshake, row: unknown[], mayExist: boolean): 0 | 1 {
    const [records, hellos] = this.one;
    const update = (): number | undefined => statement<{ id: number }>(this.database, UPDATE_RECORD).get(...row)?.id;
    let id = mayExist ? update() : undefined;
    let isNew = false;
    if (id === undefined) {
      const { changes, lastInsertRowid } = records.run(...row);
      isNew = changes > 0;
      id = isNew ? Number(lastInsertRowid) : update();
    }
    if (id === undefined) throw new Error("a handshake's row broke a constraint");
    hellos.run(id, hello.bytes);
    if (decrypted) statement(this.database, INSERT_DECRYPTED).run(id, decryptedRowOf(decrypted));
    return isNew ? 1 : 0;
  }
}
