import { InputError } from "../base/bytes/errors.js";
import { readTextFile } from "../base/text/text-file.js";
import { formatCount, plural } from "../base/text/words.js";
import { parseWatchList } from "../db/filter/watch-list.js";
import { warn } from "./output/streams.js";

/** A wildcard after a name's start can mean a look at every stored name. */
const MAX_INNER_WILDCARDS = 1000;

/** Returns its patterns. */
export function readWatchList(path: string): string[] {
  const text = readTextFile(path, "a watch list");
  if (/[\x01-\x08]/.test(text))
    throw new InputError(`${path}: is not text. Unpack it, or save it as plain text or CSV`);
  const { patterns, skipped } = parseWatchList(text);
  const [first] = skipped;
  const example = first && `line ${first.number}, ${JSON.stringify(first.text.slice(0, 60))}`;
  if (patterns.length === 0) throw new InputError(`${path}: holds no server names${example ? `: see ${example}` : ""}`);
  const slow = patterns.filter((pattern) => /.[*?]/.test(pattern));
  if (slow.length > MAX_INNER_WILDCARDS) {
    throw new InputError(
      `${path}: ${plural(slow.length, "name")} have a wildcard after their start, as ${slow[0]} does. The limit is ${formatCount(MAX_INNER_WILDCARDS)}`,
    );
  }
  if (first) warn(`${path}: skipped ${plural(skipped.length, "line")} without a server name, the first at ${example}`);
  return patterns;
}
