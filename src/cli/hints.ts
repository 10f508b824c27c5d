import type { Filter } from "../db/filter/filter.js";
import type { Source } from "../db/query/source.js";
import { warn } from "./output/streams.js";

/** For a selection that chose nothing: one line on stderr, if that looks like a mistake. */
export async function hintAtEmpty(source: Source, filter: Filter): Promise<void> {
  const { hintFor } = await import("../db/query/hints.js");
  const hint = await hintFor(source, filter);
  if (hint) warn(`no handshake matches: ${hint}`);
}
