/** An input's row in the table `captures`. The caller holds the write lock. */
import { existsSync } from "node:fs";
import { nanosecondsOf } from "../../wire/capture/frame.js";
import type { Input } from "../../wire/capture/input.js";
import { type Capture, countersOf, insertCapture, updateCapture } from "../store/captures.js";
import type { Database } from "../store/database.js";
import type { Beginning } from "./recognize.js";

/** For a capture that is about to be read. It is added, unless it was stored `before`. */
export function beginEntry(
  database: Database,
  input: Input,
  { time, ...beginning }: Beginning,
  before?: Capture,
  sensor?: string,
): Capture {
  const capture: Omit<Capture, "id"> = {
    ...beginning,
    first_time_ns: time && String(nanosecondsOf(time)),
    name: before && !input.file ? before.name : input.name,
    path: input.file?.path ?? before?.path ?? null,
    sensor: before?.sensor ?? sensor ?? null,
    state: "partial",
    ingested_at: new Date().toISOString(),
    bytes: 0,
  };
  return { ...capture, id: before?.id ?? insertCapture(database, capture) };
}

/** Known content adds nothing, but a sensor's name and a file's new place are worth keeping. */
export function refreshEntry(database: Database, { file }: Input, stored: Capture, sensor?: string): Capture {
  const isMoved = file?.size === stored.bytes && (stored.path === null || !existsSync(stored.path));
  const capture = { ...stored, sensor: stored.sensor ?? sensor ?? null, path: isMoved ? file.path : stored.path };
  if (isMoved || capture.sensor !== stored.sensor) updateCapture(database, capture, countersOf(database, stored.id));
  return capture;
}
