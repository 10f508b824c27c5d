/** The first look at many handshakes. */

import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { entryPoint } from "../../base/package-files.js";
import type { Filter } from "../../db/filter/filter.js";
import { formatNanos } from "../../db/filter/times.js";
import { OUTCOMES } from "../../db/query/census.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { fileOf, statement } from "../../db/store/connection.js";
import { type Attention, attentionOf } from "./attention.js";
import { absorb, KINDS, lastIdOf, type Tally, tallyOf } from "./tally.js";

/** With fewer records, counting takes less time than a second thread takes to start. */
const THREAD_RECORDS = 200_000;

export interface Ranked {
  /** Null for hellos without one. */
  name: string | null;
  count: number;
}

/** What `summary --format json` prints. */
export interface Summary {
  handshakes: number;
  first_seen: string | null;
  last_seen: string | null;
  outcomes: Record<string, number>;
  /** The rest, by the reason: `tcp`, `google_quic`, or `outdated` for a record of format 1. */
  without_outcome: Record<string, number>;
  /** Of the established handshakes, by nearest rank. */
  handshake_ms: { median: number; p95: number } | null;
  names: Ranked[];
  /** A hello counts for each protocol that it offers. */
  protocols: Ranked[];
  clients: Ranked[];
  attention: Attention[];
}

function ranked<Key>(counts: Iterable<[Key, number]>, limit: number): [Key, number][] {
  return [...counts]
    .filter(([, count]) => count > 0)
    .sort((a, b) => b[1] - a[1])
    .slice(0, limit);
}

/** The value at a place in the sorted order, by Hoare's selection, which reorders them. */
function valueAt(values: Float64Array, place: number): number {
  for (let [start, end] = [0, values.length - 1]; start < end; ) {
    const pivot = values[place];
    let [low, high] = [start, end];
    while (low <= high) {
      while (values[low] < pivot) low++;
      while (values[high] > pivot) high--;
      if (low > high) break;
      const value = values[low];
      values[low++] = values[high];
      values[high--] = value;
    }
    if (high < place) start = low;
    if (place < low) end = high;
  }
  return values[place];
}

function timesOf(tally: Tally): Summary["handshake_ms"] {
  const microseconds = new Float64Array(tally.microseconds.reduce((sum, { length }) => sum + length, 0));
  let filled = 0;
  for (const slice of tally.microseconds) {
    microseconds.set(slice, filled);
    filled += slice.length;
  }
  const at = (percent: number): number =>
    valueAt(microseconds, Math.ceil((percent * microseconds.length) / 100) - 1) / 1000;
  return microseconds.length === 0 ? null : { median: at(50), p95: at(95) };
}

/** A second thread takes the later part of a large file. Should it fail, this one counts that too, and meets the cause. */
async function tallyInParts(source: SqliteSource, filter: Filter): Promise<Tally> {
  const [path, lastId] = [fileOf(source.database), lastIdOf(source.database, "records")];
  if (path === "" || lastId < THREAD_RECORDS) return tallyOf(source, filter);
  const middle = Math.floor(lastId * 0.55); // the other thread starts later
  const only = `r.id > ${middle} AND r.id <= ${lastId}`;
  const options = { workerData: { path, filter, only }, execArgv: [] };
  const answer = once(new Worker(entryPoint("tally-thread"), options), "message").catch(() => []);
  const tally = tallyOf(source, filter, `r.id <= ${middle}`);
  const [later = tallyOf(source, filter, only)] = await answer;
  absorb(tally, later);
  return tally;
}

/** `limit` is the length of each ranking. Call within a transaction. */
export async function summaryOf(source: SqliteSource, filter: Filter, limit: number): Promise<Summary> {
  const tally = await tallyInParts(source, filter);
  const kinds = KINDS.map((kind, index) => [kind, tally.kinds[index]]);
  const ends = tally.ends.sort((a, b) => Number(a - b));
  const nameOf = statement<string | null>(source.database, "SELECT name FROM server_names WHERE id = ?").pluck();
  const top = (counts: Map<string | null, number>): Ranked[] =>
    ranked(counts, limit).map(([name, count]) => ({ name, count }));
  return {
    handshakes: tally.total,
    first_seen: formatNanos(ends.at(0) ?? null),
    last_seen: formatNanos(ends.at(-1) ?? null),
    outcomes: Object.fromEntries(kinds.slice(0, OUTCOMES.length)),
    without_outcome: Object.fromEntries(kinds.slice(OUTCOMES.length)),
    handshake_ms: timesOf(tally),
    names: ranked(tally.names.asked.entries(), limit).map(([id, count]) => ({ name: nameOf.get(id) ?? null, count })),
    protocols: top(tally.protocols),
    clients: top(tally.clients),
    attention: attentionOf(source.database, tally),
  };
}
