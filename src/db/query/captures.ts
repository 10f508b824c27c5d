import { tapWarning } from "../ingest/taps.js";
import { warningsFor } from "../ingest/warnings.js";
import { allCaptures, countersOf, countHandshakes } from "../store/captures.js";
import type { Database } from "../store/database.js";
import { oldCaptures } from "./old-records.js";

export type CaptureReport = {
  id: number;
  name: string;
  sensor: string | null;
  state: string;
  format: string;
  bytes: number;
  frames: number;
  handshakes: number;
  ingested_at: string;
  path: string | null;
  /** By reason code. A link type or version follows its code after a colon. */
  counters: Record<string, number>;
  warnings: string[];
  /** An older release read it, so its records lack the newer values until it is ingested again. */
  outdated: boolean;
};

export function* listCaptures(database: Database): Iterable<CaptureReport> {
  const old = new Set(oldCaptures(database));
  const captures = allCaptures(database);
  for (const capture of captures) {
    const { id, name, sensor, state, format, bytes, frames, ingested_at, path } = capture;
    const counts = countersOf(database, id);
    const handshakes = countHandshakes(database, id);
    const counters = Object.fromEntries(
      counts.map(({ code, detail, count }) => [detail ? `${code}:${detail}` : code, count]),
    );
    const warnings = warningsFor(counts, frames, handshakes, tapWarning(database, capture, captures));
    if (state === "partial") {
      warnings.unshift("its ingest is still running or was cut short. Ingest it again to finish");
    }
    const stored = { id, name, sensor, state, format, bytes, frames };
    yield { ...stored, handshakes, ingested_at, path, counters, warnings, outdated: old.has(id) };
  }
}
