import type { Checkpoint } from "../../analysis/scan/content-id.js";
import { Scanner } from "../../analysis/scan/scanner.js";
import type { Frame, Time } from "../../wire/capture/frame.js";
import { type Input, stampOf } from "../../wire/capture/input.js";
import { readCapture } from "../../wire/capture/read-capture.js";
import { bookmarkBefore } from "../store/bookmarks.js";
import { captureById, checkpointsOf, type KnownCheckpoint } from "../store/captures.js";
import type { Database } from "../store/database.js";

/** Scans a capture for its content alone, and shows the digest after each frame to a listener. */
export class ContentScanner extends Scanner {
  private readonly onFrame: (frame: Frame) => void;

  constructor(onFrame: (frame: Frame) => void) {
    super({});
    this.onFrame = onFrame;
  }

  override frame(frame: Frame): void {
    super.frame(frame);
    this.onFrame(frame);
  }

  isAt({ frames, digest }: Checkpoint): boolean {
    return this.content.frames === frames && this.content.checkpoint.digest === digest;
  }
}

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
  let next = 0;
  const compare = (): void => {
    for (; next < checkpoints.length && checkpoints[next].frames <= scanner.content.frames; next++) {
      if (scanner.isAt(checkpoints[next])) reached.push(checkpoints[next]);
    }
  };
  const scanner: ContentScanner = new ContentScanner(compare);
  compare();
  const longest = checkpoints.at(-1)?.frames ?? 0;
  for await (const _ of readCapture(input, scanner)) if (scanner.content.frames > longest) break;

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
  const scanner = new FirstFrameScanner({});
  let format = "";
  for await (const progress of readCapture(input, scanner)) {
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

class FirstFrameScanner extends Scanner {
  override frame(frame: Frame): void {
    if (this.content.frames === 0) super.frame(frame.copy());
  }
}
