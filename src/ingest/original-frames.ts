/** Goes back to a stored capture's file for packets. */
import { statSync } from "node:fs";
import { InputError } from "../bytes/errors.js";
import type { Frame } from "../capture/frame.js";
import { openInput } from "../capture/input.js";
import { readCapture } from "../capture/read-capture.js";
import type { Capture } from "../store/captures.js";
import { ContentScanner } from "./recognize.js";

/** Files that were found unchanged, so that a viewer does not scan one for every click. */
const verified = new Set<string>();

/** Why the capture's packets are not to be had, or nothing if its file still starts with what was ingested. */
export async function whyUnavailable(capture: Capture): Promise<string | undefined> {
  const { path } = capture;
  if (path === null) return "it came from a pipe or an upload";
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) return `${path} is gone`;
  const state = `${capture.digest} ${stats.size} ${stats.ctimeMs} ${path}`;
  let isSame = verified.has(state);
  if (isSame) return undefined;
  const scanner: ContentScanner = new ContentScanner(() => {
    isSame ||= scanner.isAt(capture);
  });
  try {
    for await (const _ of readCapture(openInput(path), scanner)) if (scanner.content.frames >= capture.frames) break;
  } catch (error) {
    if (error instanceof InputError) return error.message;
    throw error;
  }
  if (isSame) verified.add(state);
  return isSame ? undefined : `${path} has changed since it was ingested`;
}

/** The frames with the given numbers, which must rise. Secrets in the capture go to `onKeyLog` as they come. */
export async function* originalFrames(
  path: string,
  numbers: Iterable<number>,
  onKeyLog?: (text: Uint8Array) => void,
): AsyncIterable<Frame> {
  const wanted = numbers[Symbol.iterator]();
  let next = wanted.next();
  const found: Frame[] = [];
  const keep = (frame: Frame): void => {
    if (frame.number !== next.value) return;
    found.push(frame.copy());
    next = wanted.next();
  };
  try {
    for await (const _ of readCapture(openInput(path), {
      frame: keep,
      fault() {},
      keyLog: (text) => onKeyLog?.(text),
    })) {
      yield* found.splice(0);
      if (next.done) return;
    }
  } finally {
    wanted.return?.();
  }
}
