import { basename, resolve } from "node:path";
import type { Checkpoint } from "../../analysis/scan/content-id.js";
import type { Count } from "../../analysis/scan/counters.js";
import { InputError } from "../../base/bytes/errors.js";
import type { Time } from "../../wire/capture/frame.js";
import { columnsOf, type Database, placeholders, statement } from "./connection.js";
import { FORMAT } from "./formats.js";
import { inWriteTransaction } from "./locking.js";

const COVERAGE_COLUMNS = ["read_format", "read_tcp", "read_gquic"] as const;

/** How a capture was read. Switches are 0 or 1. */
export interface Coverage {
  /** The database format of the release that read it. Records of format 1 have no outcome. */
  read_format: number;
  read_tcp: number;
  read_gquic: number;
}

export function coverageOf({ tcp = false, gquic = false }: { tcp?: boolean; gquic?: boolean }): Coverage {
  return { read_format: FORMAT, read_tcp: Number(tcp), read_gquic: Number(gquic) };
}

/** What these readings of a capture found between them. */
export function coverageIn(...readings: Partial<Coverage>[]): Coverage {
  const best = (name: keyof Coverage): number => Math.max(...readings.map((reading) => reading[name] ?? 0));
  return { read_format: best("read_format"), read_tcp: best("read_tcp"), read_gquic: best("read_gquic") };
}

/** Whether a reading found all that another would. */
export function covers(done: Partial<Coverage>, wanted: Coverage): boolean {
  return COVERAGE_COLUMNS.every((name) => (done[name] ?? 0) >= wanted[name]);
}

/** One that is stored always has its coverage. Without it, a new one counts as read by this release with no switch. */
export interface Capture extends Checkpoint, Partial<Coverage> {
  id: number;
  name: string;
  path: string | null;
  sensor: string | null;
  format: string;
  /** `partial` until the last byte has been read and committed. */
  state: "partial" | "complete";
  ingested_at: string;
  bytes: number;
  origin: string;
  /** Of its first and last frame, in decimal: a number would lose the last digits. */
  first_time_ns?: string | null;
  last_time_ns?: string | null;
  /** See blind-spots.ts. */
  traits?: string | null;
  blind_spot?: string | null;
  seen_until_ns?: string | null;
}

export const SECOND = 1_000_000_000n;

/** For a capture's columns of nanoseconds. */
export function timeIn(nanoseconds: string | null | undefined): Time | null {
  if (!nanoseconds) return null;
  return { seconds: Number(BigInt(nanoseconds) / SECOND), nanos: Number(BigInt(nanoseconds) % SECOND), digits: 9 };
}

export interface KnownCheckpoint extends Checkpoint {
  captureId: number;
  /** All of the capture up to here is stored. */
  isWhole: 0 | 1;
}

/** The states in which captures that start with the same frame have been seen, shortest first. */
export function checkpointsOf(database: Database, origin: string): KnownCheckpoint[] {
  return statement<KnownCheckpoint>(
    database,
    `SELECT id AS captureId, frames, digest, 0 AS isWhole FROM captures WHERE origin = @origin AND state = 'partial'
     UNION ALL
     SELECT id, k.frames, k.digest, 1 FROM captures JOIN capture_checkpoints k ON capture_id = id WHERE origin = @origin
     ORDER BY 2, 4`,
  ).all({ origin });
}

export function captureById(database: Database, id: number): Capture | undefined {
  return statement<Capture>(database, "SELECT * FROM captures WHERE id = ?").get(id);
}

function valuesOf(capture: Partial<Capture>, columns: string[]): unknown[] {
  return columns.map((name) => capture[name as keyof Capture] ?? null);
}

export function insertCapture(database: Database, capture: Omit<Capture, "id">): number {
  const values = valuesOf({ ...coverageOf({}), ...capture }, columnsOf(database, "captures"));
  const sql = `INSERT INTO captures VALUES (${placeholders(values.length)})`;
  return Number(statement(database, sql).run(values).lastInsertRowid);
}

const NOT_UPDATED = ["id", "format", "origin", ...COVERAGE_COLUMNS];
/** Any other column keeps its value where a reading has none. */
const MAY_BE_CLEARED = ["path", "sensor", "blind_spot"];

/** Records how far a capture has been read. A complete one also gets a checkpoint. */
export function updateCapture(database: Database, capture: Capture, counts: readonly Count[]): void {
  const { id, frames, digest } = capture;
  const columns = columnsOf(database, "captures").filter((name) => !NOT_UPDATED.includes(name));
  const settings = columns.map((name) => `${name} = ${MAY_BE_CLEARED.includes(name) ? "?" : `coalesce(?, ${name})`}`);
  const update = statement(database, `UPDATE captures SET ${settings} WHERE id = ?`);
  const { changes } = update.run(valuesOf(capture, columns), id);
  if (changes === 0) {
    throw new InputError(`${capture.name}: was forgotten by another process while it was being ingested`);
  }
  statement(database, "DELETE FROM capture_counters WHERE capture_id = ?").run(id);
  const addCounter = statement(database, "INSERT INTO capture_counters VALUES (?, ?, ?, ?, ?)");
  for (const { code, detail, count, first } of counts) addCounter.run(id, code, detail, count, first);
  if (capture.state === "complete") {
    statement(database, "INSERT OR REPLACE INTO capture_checkpoints VALUES (?, ?, ?)").run(id, frames, digest);
  }
}

/** Call once every record of the capture has been written by that reading. */
export function setCoverage(database: Database, captureId: number, coverage: Coverage): void {
  const sql = `UPDATE captures SET ${COVERAGE_COLUMNS.map((name) => `${name} = @${name}`)} WHERE id = @captureId`;
  statement(database, sql).run({ ...coverage, captureId });
}

export function countersOf(database: Database, captureId: number): Count[] {
  const sql = "SELECT code, detail, count, first FROM capture_counters WHERE capture_id = ?";
  return statement<Count>(database, sql).all(captureId);
}

export function countHandshakes(database: Database, captureId: number): number {
  return statement<number>(database, "SELECT count(*) FROM records WHERE capture_id = ?").pluck().get(captureId) ?? 0;
}

/** How many of its hellos are incomplete, truncated or malformed. Only a shape without a JA4 can have such. */
export function countUnfinished(database: Database, captureId: number): number {
  const sql = `SELECT count(*) FROM records INDEXED BY records_by_shape
    WHERE shape_id IN (SELECT id FROM shapes WHERE ja4 ISNULL) AND capture_id = ? AND status <> 'complete'`;
  return statement<number>(database, sql).pluck().get(captureId) ?? 0;
}

export function allCaptures(database: Database): Capture[] {
  return statement<Capture>(database, "SELECT * FROM captures ORDER BY id").all();
}

/** The captures that a user can mean: by name or path, else by id, else by file name. */
export function capturesMatching(database: Database, reference: string): Capture[] {
  const captures = allCaptures(database);
  const tests = [
    ({ name, path }: Capture) => name === reference || path === resolve(reference),
    ({ id }: Capture) => String(id) === reference,
    ({ name }: Capture) => basename(name) === reference,
  ];
  return tests.map((test) => captures.filter(test)).find((matches) => matches.length > 0) ?? [];
}

export function findCapture(database: Database, reference: string): Capture {
  const matches = capturesMatching(database, reference);
  if (matches.length === 0) {
    throw new InputError(`${reference}: no such capture in the database. \`quicsift captures\` lists them`);
  }
  if (matches.length > 1) {
    throw new InputError(
      `${reference}: several captures have this name. Give one of their ids: ${matches.map(({ id }) => id).join(", ")}`,
    );
  }
  return matches[0];
}

function deleteRecords(database: Database, condition: string, id: number): number {
  const ids = `SELECT id FROM records WHERE ${condition}`;
  for (const table of ["raw_hellos", "decrypted"]) {
    statement(database, `DELETE FROM ${table} WHERE handshake_id IN (${ids})`).run(id);
  }
  return statement(database, `DELETE FROM records WHERE ${condition}`).run(id).changes;
}

export function deleteRecord(database: Database, id: number): void {
  deleteRecords(database, "id = ?", id);
}

/** After a capture has been read again: deletes the records that turned out to be parts of others. */
export function deleteRecordsBut(database: Database, captureId: number, isKept: (frame: number) => boolean): void {
  const rows = statement<{ id: number; frame: number }>(database, "SELECT id, frame FROM records WHERE capture_id = ?");
  const surplus: number[] = [];
  for (const { id, frame } of rows.iterate(captureId)) if (!isKept(frame)) surplus.push(id);
  for (const id of surplus) deleteRecord(database, id);
}

/** Removes a capture with all that only it refers to, and overwrites the space. Returns how many handshakes went. */
export function forgetCapture(database: Database, captureId: number): number {
  database.pragma("secure_delete = ON");
  return inWriteTransaction(database, () => {
    const count = deleteRecords(database, "capture_id = ?", captureId);
    for (const table of ["capture_counters", "capture_checkpoints", "capture_bookmarks"]) {
      database.prepare(`DELETE FROM ${table} WHERE capture_id = ?`).run(captureId);
    }
    database.prepare("DELETE FROM open_connections WHERE ? IN (capture_id, began_in)").run(captureId);
    database.prepare("DELETE FROM captures WHERE id = ?").run(captureId);
    database.exec(`
      DELETE FROM server_names AS n WHERE id > 0 AND NOT EXISTS (SELECT 1 FROM records WHERE name_id = n.id);
      DELETE FROM shapes AS s WHERE NOT EXISTS (SELECT 1 FROM records WHERE shape_id = s.id);
      DELETE FROM shape_parameters WHERE shape_id NOT IN (SELECT id FROM shapes);
      DELETE FROM senders WHERE id NOT IN (SELECT sender_id FROM records WHERE sender_id NOTNULL)`);
    return count;
  });
}
