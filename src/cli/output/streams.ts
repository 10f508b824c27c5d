/** Results go to stdout, and everything else to stderr. */

import { once } from "node:events";
import { codeOf, fileError, InputError } from "../../base/bytes/errors.js";
import { checkNotReserved } from "../../base/bytes/files.js";
import { printable } from "../../base/text/printable.js";
import { FilterError } from "../../db/filter/filter.js";
import { descriptorNamed, type Pieces, writeOutputFile } from "../../reports/export/output-file.js";

export const EXIT_DIFFERENT = 1;
export const EXIT_USAGE = 2;
/** sysexits.h: an internal error. */
const EXIT_BUG = 70;

const CHUNK_LENGTH = 64 * 1024;

export function watchStreams(): void {
  process.stdout.on("error", (error) => {
    // The reader has all it wants, as `head` does.
    process.exit(codeOf(error) === "EPIPE" ? 0 : reportError(fileError("standard output", error)));
  });
  process.stderr.on("error", () => {}); // losing the messages must not lose an ingest
}

export async function print(output: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(output)) await once(process.stdout, "drain");
}

export const isStdout = (path: string): boolean => path === "-" || descriptorNamed(path) === 1;

/** Writes where an -o option says. */
export async function writeOutput(path: string, pieces: Pieces): Promise<void> {
  if (path !== "-") checkNotReserved(path);
  if (isStdout(path)) for await (const piece of pieces) await print(piece);
  else await writeOutputFile(path, pieces);
}

/** Prints pieces of text in large writes, no faster than they are read. */
export async function printAll(pieces: AsyncIterable<string> | Iterable<string>): Promise<void> {
  let chunk = "";
  for await (const piece of pieces) {
    chunk += piece;
    if (chunk.length < CHUNK_LENGTH) continue;
    await print(chunk);
    chunk = "";
  }
  if (chunk !== "") await print(chunk);
}

export function tell(message: string): void {
  process.stderr.write(`${printable(message)}\n`);
}

export function warn(message: string): void {
  tell(`quicsift: ${message}`);
}

/** Returns the exit status. Only a bug gets a stack trace. */
export function reportError(error: unknown): number {
  if (!(error instanceof InputError)) {
    console.error("quicsift: internal error. Please report it, with the input if you can.\n", error);
    return EXIT_BUG;
  }
  warn(error.message);
  if (error instanceof FilterError) {
    const shown = (text: string): string => printable(text.replace(/\s/g, " "));
    tell(`  ${shown(error.filter)}`);
    tell(`  ${" ".repeat(shown(error.filter.slice(0, error.start)).length)}^${"~".repeat(error.length - 1)}`);
  }
  return EXIT_USAGE;
}
