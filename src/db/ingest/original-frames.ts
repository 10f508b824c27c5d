/** Goes back to a stored capture's file for packets. */
import { existsSync } from "node:fs";
import { Scanner } from "../../analysis/scan/scanner.js";
import { InputError } from "../../base/bytes/errors.js";
import type { CapturedFrame, FrameSink } from "../../wire/capture/frame.js";
import { openInput, resumedAt, stampOf } from "../../wire/capture/input.js";
import { readCapture } from "../../wire/capture/read-capture.js";
import { withSecretsFirst } from "../../wire/capture/secrets.js";
import { bookmarkBefore, START_OF_FILE } from "../store/bookmarks.js";
import { type Capture, countersOf } from "../store/captures.js";
import type { Database } from "../store/database.js";

/** Touched files that were found unchanged, so that a viewer does not scan one for every click. */
const verified = new Set<string>();

/** Why the capture's packets are not to be had, or nothing if its file still starts with what was ingested. */
export async function whyUnavailable(database: Database, capture: Capture): Promise<string | undefined> {
  const { path } = capture;
  if (path === null) return "it came from a pipe";
  const stamp = existsSync(path) ? stampOf(path) : undefined;
  if (!stamp) return `${path} is gone`;
  const state = `${capture.digest} ${stamp}`;
  if (verified.has(state) || bookmarkBefore(database, capture.id, stamp, 1)) return undefined;
  const scanner = new Scanner();
  const onFrame = (frame: CapturedFrame): void => {
    scanner.frame(frame);
    if (scanner.content.isAt(capture)) verified.add(state);
  };
  try {
    for await (const _ of scanner.read(openInput(path), onFrame)) if (scanner.content.frames >= capture.frames) break;
  } catch (error) {
    if (error instanceof InputError) return error.message;
    throw error;
  }
  return verified.has(state) ? undefined : `${path} has changed since it was ingested`;
}

/** All of a stored capture's key logs if some come after its packets, and otherwise none. */
export async function lateSecretsOf(database: Database, id: number, path: string): Promise<readonly Uint8Array[]> {
  if (!countersOf(database, id).some(({ code }) => code === "late_secrets")) return [];
  return (await withSecretsFirst(openInput(path))).secrets ?? [];
}

/** The frames with the given numbers, which must rise. Secrets in the capture go to `onKeyLog` as they come. */
export async function* originalFrames(
  database: Database,
  { id, path }: Capture,
  numbers: Iterable<number>,
  onKeyLog?: (text: Uint8Array) => void,
): AsyncIterable<CapturedFrame> {
  const wanted = numbers[Symbol.iterator]();
  let next = wanted.next();
  try {
    if (next.done || path === null) return;
    const bookmark = bookmarkBefore(database, id, stampOf(path) ?? "", next.value) ?? START_OF_FILE;
    if (onKeyLog) for (const text of await lateSecretsOf(database, id, path)) onKeyLog(text);
    const found: CapturedFrame[] = [];
    const sink: FrameSink = {
      frame(frame) {
        if (bookmark.frames + frame.number !== next.value) return;
        found.push(Object.assign(frame.copy(), { number: next.value }));
        next = wanted.next();
      },
      fault() {},
      keyLog: (text) => onKeyLog?.(text),
    };
    for await (const _ of readCapture(resumedAt(path, bookmark), sink)) {
      yield* found.splice(0);
      if (next.done) return;
    }
  } finally {
    wanted.return?.();
  }
}
