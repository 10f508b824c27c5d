import { allCaptures, type Capture, deleteRecord } from "./captures.js";
import { writeCodeNames } from "./code-names.js";
import { type Database, placeholders, statement } from "./connection.js";
import { markFallbacks } from "./fallbacks.js";
import { IDENTITY, KNOWLEDGE, NANOS_PER_DAY } from "./identity.js";
import { type Label, storedLabels } from "./labels.js";
import { Transactions } from "./locking.js";
import { mergeCaptureRow } from "./merge-captures.js";
import { checkUndisturbed } from "./read-only.js";
import { DECRYPTED_COLUMNS, namesOf, RECORD_COLUMNS } from "./row-layout.js";
import { senderIdOf, storedSender } from "./senders.js";
import { SharedRows, storedShapeId } from "./shared-rows.js";

const COMMIT_MS = 2000;
/** The columns that hold ids, which mean nothing in another database. */
const REFERENCES = ["capture_id", "name_id", "shape_id", "sender_id"];
const COPIED = namesOf(RECORD_COLUMNS).filter((name) => !REFERENCES.includes(name));
const INSERT_RECORD = `INSERT INTO records (id, ${REFERENCES}, ${COPIED}) VALUES (?, ${placeholders(RECORD_COLUMNS.length)})`;

const SOURCE_RECORDS = `
  SELECT r.id, ${IDENTITY}, ${KNOWLEDGE}, r.time_ns / ${NANOS_PER_DAY}, n.name, r.shape_id, r.sender_id, ${COPIED}
  FROM records r JOIN server_names n ON n.id = r.name_id WHERE r.capture_id = ? ORDER BY r.frame, r.packet_offset`;
type SourceRecord = [
  id: bigint,
  identity: string,
  knowledge: bigint,
  day: bigint | null,
  name: string | null,
  shapeId: bigint,
  senderId: bigint | null,
  ...copied: unknown[],
];

/** The same handshake, or what an earlier state of the same capture made of the same packet. */
const STORED_COPIES = `SELECT r.id, ${KNOWLEDGE} AS knowledge FROM records r WHERE r.id IN (
  SELECT id FROM temp.identities WHERE identity = ?
  UNION SELECT id FROM records WHERE (capture_id, frame, packet_offset) = (?, ?, ?))`;
/** An old copy that keys were used on knows more than a new one without, and yet lacks the newer formats' values. */
const MARK_OUTDATED = `UPDATE captures SET read_format = min(read_format, coalesce((
  SELECT min(CASE WHEN outcome ISNULL THEN 1 WHEN chosen_suite NOTNULL AND server_packing ISNULL THEN 2 END)
  FROM records WHERE capture_id = @captureId AND transport ISNULL AND client_random NOTNULL), read_format))
  WHERE id = @captureId`;
const INDEX = `INSERT OR IGNORE INTO temp.identities SELECT ${IDENTITY}, r.id FROM records r WHERE`;

export interface MergeOutcome {
  added: number;
  /** Were there, but the source knew more of them. */
  improved: number;
  known: number;
  warnings: string[];
}

/** Copies other databases into one, each handshake once. A capture arrives whole or not at all. */
export class Merger {
  private readonly target: Database;
  private readonly transactions: Transactions;
  private shared: SharedRows;
  /** The days whose records are in temp.identities. Sensors bring recent ones, so most of an archive is never read. */
  private readonly indexedDays = new Set<bigint | null>();
  private lastIndexedId: number | undefined;

  constructor(target: Database) {
    target.exec("CREATE TEMP TABLE identities (identity TEXT, id INTEGER, PRIMARY KEY (identity, id)) WITHOUT ROWID");
    this.target = target;
    this.transactions = new Transactions(target);
    this.shared = new SharedRows(target);
  }

  merge(source: Database): MergeOutcome {
    try {
      return this.mergeAll(source);
    } catch (error) {
      // The next source must not commit what this one left half done, nor trust ids that were never committed.
      if (this.target.inTransaction) this.target.exec("ROLLBACK");
      this.shared = new SharedRows(this.target);
      this.indexedDays.clear();
      throw error;
    }
  }

  private mergeAll(source: Database): MergeOutcome {
    const outcome: MergeOutcome = { added: 0, improved: 0, known: 0, warnings: [] };
    source.exec("BEGIN"); // one view of a database that its sensor may still be writing to
    for (const capture of allCaptures(source)) {
      this.begin();
      this.mergeCapture(source, capture, outcome);
      if (this.transactions.age > COMMIT_MS) this.commit(source);
    }
    this.begin();
    outcome.warnings.push(...this.mergeLabels(source));
    writeCodeNames(this.target);
    this.commit(source);
    source.exec("COMMIT");
    return outcome;
  }

  private begin(): void {
    if (!this.transactions.begin()) return;
    this.shared.revalidate();
    // Another process may have written between two transactions.
    if (this.lastIndexedId !== undefined) statement(this.target, `${INDEX} r.id > ?`).run(this.lastIndexedId);
  }

  private commit(source: Database): void {
    checkUndisturbed(source);
    this.lastIndexedId = statement<number>(this.target, "SELECT coalesce(max(id), 0) FROM records").pluck().get();
    this.transactions.commit();
  }

  private mergeCapture(source: Database, capture: Capture, outcome: MergeOutcome): void {
    const { target } = this;
    const captureId = mergeCaptureRow(target, source, capture);
    const shapeIds = new Map<bigint, number>();
    const senderIds = new Map<bigint | null, number | null>([[null, null]]);
    const records = statement<SourceRecord>(source, SOURCE_RECORDS).raw().safeIntegers().iterate(capture.id);
    let seen = 0;
    for (const [sourceId, identity, knowledge, day, name, shapeId, senderId, ...copied] of records) {
      seen++;
      this.indexDay(day);
      const position = [captureId, copied[COPIED.indexOf("frame")], copied[COPIED.indexOf("packet_offset")]];
      const copies = statement<{ id: number; knowledge: number }>(target, STORED_COPIES).all(identity, position);
      if (copies.some((copy) => copy.knowledge >= knowledge)) {
        outcome.known++;
        continue;
      }
      for (const { id } of copies) deleteRecord(target, id);
      outcome[copies.length > 0 ? "improved" : "added"]++;
      if (!shapeIds.has(shapeId)) shapeIds.set(shapeId, this.copyShape(source, shapeId));
      if (!senderIds.has(senderId)) senderIds.set(senderId, senderIdOf(target, storedSender(source, Number(senderId))));
      const references = [captureId, this.shared.nameIdsOf([name])[0], shapeIds.get(shapeId), senderIds.get(senderId)];
      const id = statement(target, INSERT_RECORD).run(copies[0]?.id ?? null, references, copied).lastInsertRowid;
      statement(target, "INSERT OR IGNORE INTO temp.identities VALUES (?, ?)").run(identity, id);
      this.copyRows(source, "raw_hellos", "handshake_id", ["hello"], sourceId, id);
      this.copyRows(source, "decrypted", "handshake_id", namesOf(DECRYPTED_COLUMNS), sourceId, id);
    }
    statement(
      target,
      `INSERT INTO capture_counters SELECT @captureId, 'merged_elsewhere', '', @seen - count(*), NULL FROM records
       WHERE capture_id = @captureId HAVING count(*) < @seen ON CONFLICT DO UPDATE SET count = excluded.count`,
    ).run({ captureId, seen });
    statement(target, MARK_OUTDATED).run({ captureId });
    markFallbacks(target, captureId, Boolean(capture.read_tcp));
  }

  private indexDay(day: bigint | null): void {
    if (this.indexedDays.has(day)) return;
    this.indexedDays.add(day);
    const span = `r.time_ns >= @day * ${NANOS_PER_DAY} AND r.time_ns < (@day + 1) * ${NANOS_PER_DAY}`;
    statement(this.target, `${INDEX} ${day === null ? "r.time_ns ISNULL" : span}`).run({ day });
  }

  private copyShape(source: Database, sourceId: bigint): number {
    const [, digest, ...rest] =
      statement<unknown[]>(source, "SELECT * FROM shapes WHERE id = ?").raw().safeIntegers().get(sourceId) ?? [];
    const known = storedShapeId(this.target, digest);
    if (known !== undefined) return known;
    const insert = statement(this.target, `INSERT INTO shapes VALUES (NULL, ?, ${placeholders(rest.length)})`);
    const id = Number(insert.run(digest, rest).lastInsertRowid);
    this.copyRows(source, "shape_parameters", "shape_id", ["slot", "code", "value"], sourceId, id);
    return id;
  }

  /** Copies the rows that belong to one row of another table, which has another id here. */
  private copyRows(
    source: Database,
    table: string,
    owner: string,
    columns: readonly string[],
    from: bigint,
    to: number | bigint,
  ): void {
    const select = statement<unknown[]>(source, `SELECT ${columns} FROM ${table} WHERE ${owner} = ?`);
    const insert = `INSERT INTO ${table} (${owner}, ${columns}) VALUES (?, ${placeholders(columns.length)})`;
    for (const row of select.raw().safeIntegers().all(from)) statement(this.target, insert).run(to, row);
  }

  /** Where two labels disagree, the target's stays. */
  private *mergeLabels(source: Database): Iterable<string> {
    for (const { profile, label } of storedLabels(source)) {
      const clash = "SELECT * FROM labels WHERE profile = ? OR label = ?";
      const other = statement<Label>(this.target, clash).get(profile, label);
      if (!other) statement(this.target, "INSERT INTO labels VALUES (?, ?)").run(profile, label);
      else if (other.profile !== profile || other.label !== label) {
        yield `left out the label ${JSON.stringify(label)} of ${profile}, since ${other.profile} is ${JSON.stringify(other.label)} here`;
      }
    }
  }
}
