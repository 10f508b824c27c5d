/** Results go to stdout, and everything else to stderr. */

import { once } from "node:events";
import { codeOf, fileError, InputError } from "../../base/bytes/errors.js";
import { checkNotReserved } from "../../base/bytes/files.js";
import { printable } from "../../base/text/printable.js";
import { FilterError } from "../../db/filter/filter.js";
import { descriptorNamed, type Pieces, writeOutputFile } from "../../reports/export/output-file.js";
import { wrap } from "./style.js";
import { withInputs } from "./suggestions.js";

export const EXIT_DIFFERENT = 1;
export const EXIT_USAGE = 2;
/** sysexits.h: an internal error. */
const EXIT_BUG = 70;

const CHUNK_LENGTH = 64 * 1024;
const MAX_HELD_MS = 100;
/** How many characters of a refused filter are shown on each side of where its fault starts. */
const FAULT_CONTEXT = 100;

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

/** Prints pieces of text in large writes, no faster than they are read. None is held back while the next is awaited. */
export async function printAll(pieces: AsyncIterable<string> | Iterable<string>): Promise<void> {
  let chunk = "";
  const take = (): string => {
    const text = chunk;
    chunk = "";
    return text;
  };
  const timer = setInterval(() => chunk && process.stdout.write(take()), MAX_HELD_MS).unref();
  try {
    for await (const piece of pieces) {
      chunk += piece;
      if (chunk.length >= CHUNK_LENGTH || process.stdout.writableNeedDrain) await print(take());
    }
  } finally {
    clearInterval(timer);
  }
  if (chunk !== "") await print(chunk);
}

export function tell(message: string): void {
  const [text, width] = [printable(withInputs(message)), process.stderr.columns];
  process.stderr.write(`${width ? wrap(text, width, false).join("\n") : text}\n`);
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
  if (error instanceof FilterError) showFault(error);
  return EXIT_USAGE;
}

function showFault({ filter, start, length }: FilterError): void {
  const [from, to] = [Math.max(0, start - FAULT_CONTEXT), start + FAULT_CONTEXT];
  const upTo = (end: number): string => (from > 0 ? "…" : "") + printable(filter.slice(from, end).replace(/\s/g, " "));
  process.stderr.write(`  ${upTo(to)}${to < filter.length ? "…" : ""}
`);
  process.stderr.write(`  ${" ".repeat(upTo(start).length)}^${"~".repeat(Math.min(length, FAULT_CONTEXT) - 1)}
`);
}
