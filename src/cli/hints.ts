import { forShell } from "../base/text/words.js";
import type { Filter } from "../db/filter/filter.js";
import { filterOf } from "../db/filter/selection.js";
import { keyLogsBeside } from "../db/ingest/key-log-file.js";
import type { Source } from "../db/query/source.js";
import { warn } from "./output/streams.js";

const loadHints = () => import("../db/query/hints.js");

/** A value that no handshake can have is a mistake whatever is chosen: `outcome != failed` chooses all. */
export async function hintAtValues(filter: string[]): Promise<void> {
  const hint = (await loadHints()).impossibleValue(filterOf({ filter }));
  if (hint) warn(hint);
}

/** For a selection that chose nothing: one line on stderr, if that looks like a mistake, or if nothing else is printed. */
export async function hintAtEmpty(source: Source, filter: Filter, isBlank = false): Promise<void> {
  const { hintFor, impossibleValue } = await loadHints();
  const hint = !impossibleValue(filter) && (await hintFor(source, filter));
  if (hint || isBlank) warn(`no handshake matches${hint ? `: ${hint}` : ""}`);
}

/** What the other commands print seldom depends on keys, so they spare a script's log the hint. */
const BETTER_WITH_KEYS = ["ingest", "summary", "explain", "requests", "show", "serve"];

export function hintAtKeyLogs(command: string, captures: string[]): void {
  if (!process.stderr.isTTY && !BETTER_WITH_KEYS.includes(command)) return;
  const path = keyLogsBeside(captures);
  if (path) warn(`there seem to be keys beside the capture. They are read only with --keylog ${forShell(path)}`);
}
