import { closeSync, openSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { fileError } from "../bytes/errors.js";

export type Pieces = AsyncIterable<string | Uint8Array> | Iterable<string | Uint8Array>;

const WRITE_BYTES = 256 * 1024;

/** Writes beside the file and renames at the end, so that a failed export never passes for a whole one. */
export async function writeOutputFile(path: string, pieces: Pieces): Promise<void> {
  const guard = <T>(action: () => T): T => {
    try {
      return action();
    } catch (error) {
      throw fileError(path, error);
    }
  };
  const existing = guard(() => statSync(path, { throwIfNoEntry: false }));
  const isStream = existing !== undefined && !existing.isFile();
  const final = existing?.isFile() ? realpathSync(path) : path;
  const draft = isStream ? path : `${final}.${process.pid}.part`;
  const descriptor = guard(() => openSync(draft, "w", existing?.mode));
  let waiting: Uint8Array[] = [];
  let length = 0;
  const flush = (): void => {
    guard(() => writeFileSync(descriptor, Buffer.concat(waiting)));
    [waiting, length] = [[], 0];
  };
  try {
    for await (const piece of pieces) {
      waiting.push(typeof piece === "string" ? Buffer.from(piece) : piece);
      length += piece.length;
      if (length >= WRITE_BYTES) flush();
    }
    flush();
    if (!isStream) guard(() => renameSync(draft, final));
  } finally {
    closeSync(descriptor);
    if (!isStream) rmSync(draft, { force: true });
  }
}
