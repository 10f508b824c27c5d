import { closeSync, readlinkSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { withFileErrors } from "../../base/bytes/errors.js";
import { openFile } from "../../base/bytes/files.js";

export type Pieces = AsyncIterable<string | Uint8Array> | Iterable<string | Uint8Array>;

const WRITE_BYTES = 256 * 1024;
const MAX_LINKS = 40;

/**
 * The open descriptor that a path such as /dev/stdout or /dev/fd/3 stands for. On Linux, to open such a path is to open
 * the file behind it anew, at its start and without the shell's `>>`.
 */
export function descriptorNamed(path: string): number | undefined {
  let name = resolve(path);
  try {
    for (let links = 0; links < MAX_LINKS; links++) {
      const folder = realpathSync(dirname(name));
      const isDescriptorFolder =
        folder === "/dev/fd" || new RegExp(`^/proc/${process.pid}(/task/\\d+)?/fd$`).test(folder);
      if (isDescriptorFolder && /^\d+$/.test(basename(name))) return Number(basename(name));
      name = resolve(folder, readlinkSync(name));
    }
  } catch {
    // It is no link, or a broken one, which opening it will report.
  }
  return undefined;
}

/** Writes beside the file and renames at the end, so that a failed export never passes for a whole one. */
export async function writeOutputFile(path: string, pieces: Pieces): Promise<void> {
  const guard = <T>(operation: () => T): T => withFileErrors(path, operation);
  const existing = guard(() => statSync(path, { throwIfNoEntry: false }));
  const inherited = existing?.isFile() ? descriptorNamed(path) : undefined;
  const isStream = inherited !== undefined || (existing !== undefined && !existing.isFile());
  const final = existing && !isStream ? realpathSync(path) : path;
  const partPath = isStream ? path : `${final}.${process.pid}.part`;
  const descriptor = inherited ?? guard(() => openFile(partPath, "w", existing?.mode));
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
    if (!isStream) guard(() => renameSync(partPath, final));
  } finally {
    if (inherited === undefined) closeSync(descriptor);
    if (!isStream) rmSync(partPath, { force: true });
  }
}
