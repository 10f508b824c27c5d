/** Where to start reading a capture's file for a frame. A bookmark holds only while the file has the same stamp. */
import type { Bookmark } from "../../wire/capture/record-reader.js";
import { type Database, statement } from "./database.js";

export const START_OF_FILE: Bookmark = { frames: 0, offset: 0, preamble: 0 };

export function saveBookmarks(
  database: Database,
  captureId: number,
  stamp: string,
  bookmarks: readonly Bookmark[],
): void {
  statement(database, "DELETE FROM capture_bookmarks WHERE capture_id = ?").run(captureId);
  const insert = statement(database, "INSERT OR IGNORE INTO capture_bookmarks VALUES (?, ?, ?, ?, ?)");
  for (const { frames, offset, preamble } of bookmarks) insert.run(captureId, frames, offset, preamble, stamp);
}

/** The last one before the frame. There is none if the file has been touched since it was ingested. */
export function bookmarkBefore(
  database: Database,
  captureId: number,
  stamp: string,
  frame: number,
): Bookmark | undefined {
  const sql = "SELECT * FROM capture_bookmarks WHERE capture_id = ? AND stamp = ? AND frames < ? ORDER BY frames DESC";
  return statement<Bookmark>(database, sql).get(captureId, stamp, frame);
}
