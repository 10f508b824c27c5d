/** The connections that may go on in the next file of a series, kept for whichever command reads that. */
import { deserialize, serialize } from "node:v8";
import type { SavedConnection } from "../../analysis/track/connection-table.js";
import { PACKING_FORMAT } from "../../analysis/track/packed-connection.js";
import { type Database, statement } from "./database.js";

const CONNECTIONS_PER_ROW = 1024;

/** Each with the capture that it began in. */
type Saved = Iterable<[captureId: number, SavedConnection]>;

/** A capture without open connections gets a row too, which says so. */
export function saveOpenConnections(database: Database, captureId: number, saved: Saved): void {
  statement(database, "DELETE FROM open_connections WHERE capture_id = ?").run(captureId);
  const insert = statement(database, "INSERT INTO open_connections VALUES (NULL, ?, ?, ?, ?)");
  const groups = new Map<number, SavedConnection[]>([[captureId, []]]);
  const write = (beganIn: number, group: SavedConnection[]) =>
    insert.run(captureId, beganIn, PACKING_FORMAT, serialize(group.splice(0)));
  for (const [beganIn, connection] of saved) {
    const group = groups.get(beganIn) ?? [];
    groups.set(beganIn, group);
    if (group.push(connection) === CONNECTIONS_PER_ROW) write(beganIn, group);
  }
  for (const [beganIn, group] of groups) write(beganIn, group);
}

export function hasSavedConnections(database: Database, captureId: number): boolean {
  const sql = "SELECT 1 FROM open_connections WHERE capture_id = ? AND format = ?";
  return statement(database, sql).get(captureId, PACKING_FORMAT) !== undefined;
}

export function* openConnectionsOf(database: Database, captureIds: readonly number[]): Saved {
  const sql = "SELECT began_in, connections FROM open_connections WHERE capture_id = ? AND format = ? ORDER BY id";
  for (const captureId of captureIds) {
    const rows = statement<{ began_in: number; connections: Buffer }>(database, sql).iterate(captureId, PACKING_FORMAT);
    for (const { began_in, connections } of rows) {
      for (const connection of deserialize(connections) as SavedConnection[]) yield [began_in, connection];
    }
  }
}
