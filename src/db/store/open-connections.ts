/** The connections that may go on in the next file of a series, kept for whichever command reads that. */
import { PACKING_FORMAT } from "../../analysis/track/packed-connection.js";
import type { SavedGroup } from "../../analysis/track/saved-connections.js";
import { type Database, statement } from "./database.js";

/** A capture without open connections gets a row too, which says so. */
export function saveOpenConnections(database: Database, captureId: number, saved: Iterable<SavedGroup>): void {
  statement(database, "DELETE FROM open_connections WHERE capture_id = ?").run(captureId);
  const insert = statement(database, "INSERT INTO open_connections VALUES (NULL, ?, ?, ?, ?)");
  // This comes when memory is fullest, and its pages are not read again.
  const cacheSize = database.pragma("cache_size", { simple: true });
  database.pragma("cache_size = -1024");
  for (const [beganIn, bytes] of saved) insert.run(captureId, beganIn, PACKING_FORMAT, bytes);
  database.pragma(`cache_size = ${cacheSize}`);
}

export function hasSavedConnections(database: Database, captureId: number): boolean {
  const sql = "SELECT 1 FROM open_connections WHERE capture_id = ? AND format = ?";
  return statement(database, sql).get(captureId, PACKING_FORMAT) !== undefined;
}

export function* openConnectionsOf(database: Database, captureIds: readonly number[]): Iterable<SavedGroup> {
  const sql = "SELECT began_in, connections FROM open_connections WHERE capture_id = ? AND format = ? ORDER BY id";
  for (const captureId of captureIds)
    yield* statement<SavedGroup>(database, sql).raw().iterate(captureId, PACKING_FORMAT);
}
