import type { Checkpoint } from "../../analysis/scan/content-id.js";
import { Scanner } from "../../analysis/scan/scanner.js";
import type { CapturedFrame, Time } from "../../wire/capture/frame.js";
import { type Input, stampOf } from "../../wire/capture/input.js";
import { bookmarkBefore } from "../store/bookmarks.js";
import { captureById, checkpointsOf, type KnownCheckpoint } from "../store/captures.js";
import type { Database } from "../store/database.js";

export interface Recognition {
  captureId: number;
  /** `older`: a copy from before the stored capture grew. `continues`: it has grown, or was left unfinished. */
  relation: "same" | "older" | "continues";
  /** That may be new to the stored capture. */
  hasEmbeddedKeys: boolean;
}

/** Whether the input is a stored capture that starts with the same frame. Reads no further than it takes to tell. */
export async function recognize(database: Database, input: Input, origin: string): Promise<Recognition | undefined> {
  const checkpoints = checkpointsOf(database, origin);
  // A folder of rotated captures is ingested again and again, so a file that nobody has touched is read no further.
  const stamp = input.file && stampOf(input.file.path);
  const untouched = checkpoints.find(({ captureId }) => stamp && bookmarkBefore(database, captureId, stamp, 1));
  if (untouched && captureById(database, untouched.captureId)?.state === "complete") {
    return { captureId: untouched.captureId, relation: "same", hasEmbeddedKeys: false };
  }
  const reached: KnownCheckpoint[] = [];
  const scanner = new Scanner();
  let next = 0;
  const compare = (): void => {
    for (; next < checkpoints.length && checkpoints[next].frames <= scanner.content.frames; next++) {
      if (scanner.content.isAt(checkpoints[next])) reached.push(checkpoints[next]);
    }
  };
  compare();
  const longest = checkpoints.at(-1)?.frames ?? 0;
  const onFrame = (frame: CapturedFrame): void => {
    scanner.frame(frame);
    compare();
  };
  for await (const _ of scanner.read(input, onFrame)) if (scanner.content.frames > longest) break;

  const { hasEmbeddedKeys } = scanner;
  const isLatest = ({ captureId, frames }: KnownCheckpoint): boolean =>
    captureById(database, captureId)?.frames === frames;
  const whole = reached.find(({ isWhole, frames }) => isWhole && frames === scanner.content.frames);
  if (whole) return { captureId: whole.captureId, relation: isLatest(whole) ? "same" : "older", hasEmbeddedKeys };
  // Only a capture's latest state can be continued. A file that grew another way from an older one is a new capture.
  const continued = reached.findLast(isLatest);
  return continued && { captureId: continued.captureId, relation: "continues", hasEmbeddedKeys };
}

export interface Beginning extends Checkpoint {
  format: string;
  /** What the capture shares with all that it may grow into. */
  origin: string;
  time: Time | null;
}

/** Reads up to the first frame. */
export async function beginningOf(input: Input): Promise<Beginning> {
  const scanner = new Scanner();
  const takeFirst = (frame: CapturedFrame): void => {
    if (scanner.content.frames === 0) scanner.frame(frame.copy());
  };
  let format = "";
  for await (const progress of scanner.read(input, takeFirst)) {
    format = progress.format;
    if (scanner.content.frames > 0) break;
  }
  return {
    format,
    origin: scanner.content.origin(format),
    time: scanner.lastTime,
    ...scanner.content.checkpoint,
  };
}
