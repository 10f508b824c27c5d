import { readdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileError, type InputError } from "../../base/bytes/errors.js";
import { databaseOwning } from "../../base/bytes/files.js";
import { type Input, openInput, statOf } from "../../wire/capture/input.js";

export type IngestSource = { input: Input; isInFolder: boolean } | { error: InputError };

const naturally = (a: string, b: string): number => {
  const padded = (name: string): string => name.replace(/\d+/g, (digits) => digits.padStart(20, "0"));
  return padded(a) < padded(b) ? -1 : 1;
};

/** The inputs that a command line names, with folders walked in the order that rotated captures are numbered in. */
export function* sourcesOf(paths: readonly string[]): Iterable<IngestSource> {
  for (const path of paths) {
    yield* guard(path, () =>
      path !== "-" && statOf(path).isDirectory()
        ? walk(path, new Set())
        : [{ input: openInput(path), isInFolder: false }],
    );
  }
}

function* walk(folder: string, visited: Set<string>): Iterable<IngestSource> {
  const real = realpathSync(folder);
  if (visited.has(real)) return; // a loop of symbolic links
  visited.add(real);
  for (const name of readdirSync(folder).sort(naturally)) {
    const path = join(folder, name);
    yield* guard(path, () => {
      const stats = statSync(path, { throwIfNoEntry: false });
      if (stats?.isDirectory()) return walk(path, visited);
      // Pipes and devices are only read when they are named: one that nobody writes to would stop the run.
      return stats?.isFile() && !databaseOwning(path) ? [{ input: openInput(path), isInFolder: true }] : [];
    });
  }
}

function* guard(path: string, list: () => Iterable<IngestSource>): Iterable<IngestSource> {
  try {
    yield* list();
  } catch (error) {
    yield { error: fileError(path, error) };
  }
}
