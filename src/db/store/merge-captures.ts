/** The captures' side of a merge: which of the target's captures a source's is. */

import type { Checkpoint } from "../../analysis/scan/content-id.js";
import { addJudgement } from "./blind-spots.js";
import { saveBookmarks } from "./bookmarks.js";
import {
  type Capture,
  type Coverage,
  captureById,
  checkpointsOf,
  countersOf,
  coverageIn,
  covers,
  insertCapture,
  type KnownCheckpoint,
  setCoverage,
  updateCapture,
} from "./captures.js";
import { type Database, statement } from "./database.js";

const stateOf = ({ frames, digest }: Checkpoint): string => `${frames} ${digest}`;

function historyOf(database: Database, { id, origin }: Capture): KnownCheckpoint[] {
  return checkpointsOf(database, origin).filter(({ captureId }) => captureId === id);
}

/** The same content, or what it has grown from or into. */
function counterpartOf(target: Database, capture: Capture, history: Checkpoint[]): Capture | undefined {
  const sameOrigin = statement<Capture>(target, "SELECT * FROM captures WHERE origin = ?").all(capture.origin);
  return (
    sameOrigin.find(
      (other) =>
        history.map(stateOf).includes(stateOf(other)) ||
        historyOf(target, other).map(stateOf).includes(stateOf(capture)),
    ) ??
    // A live capture leaves no checkpoints behind as it grows.
    sameOrigin.find(
      ({ name, sensor, state }) =>
        name === capture.name && sensor === capture.sensor && (state === "partial" || capture.state === "partial"),
    )
  );
}

/** The longer reading's, since the other did not see all the frames. Two of the same frames add up. */
function jointCoverage(a: Capture, b: Capture): Coverage {
  return a.frames === b.frames ? coverageIn(a, b) : coverageIn(a.frames > b.frames ? a : b);
}

/** Adds a source's capture to the target, or brings the target's up to date. Returns the target's id for it. */
export function mergeCaptureRow(target: Database, source: Database, capture: Capture): number {
  const history = historyOf(source, capture);
  const known = counterpartOf(target, capture, history);
  const { id: _, ...description } = capture;
  const id = known?.id ?? insertCapture(target, description);
  const sensor = known?.sensor ?? capture.sensor;
  if (!known || capture.frames > known.frames || (capture.frames === known.frames && known.state === "partial")) {
    saveBookmarks(target, id, "", []);
    updateCapture(target, { ...capture, id, sensor }, countersOf(source, capture.id));
  } else {
    const first_time_ns = known.first_time_ns ?? capture.first_time_ns;
    const isBetterRead = capture.frames === known.frames && !covers(known, coverageIn(capture));
    const counts = isBetterRead ? countersOf(source, capture.id) : countersOf(target, id);
    updateCapture(target, { ...known, sensor, first_time_ns }, counts);
  }
  if (known) {
    setCoverage(target, id, jointCoverage(known, capture));
    // Either database may have seen more of its series.
    for (const copy of [known, capture]) addJudgement(target, captureById(target, id) ?? known, copy);
  }
  for (const { frames, digest } of history.filter(({ isWhole }) => isWhole)) {
    statement(target, "INSERT OR IGNORE INTO capture_checkpoints VALUES (?, ?, ?)").run(id, frames, digest);
  }
  return id;
}
