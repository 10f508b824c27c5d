/** Which files follow each other as `tcpdump -C`, `tcpdump -G` and `dumpcap -b` write them. */

import { IDLE_SECONDS } from "../../analysis/track/connection-table.js";
import { InputError } from "../../base/bytes/errors.js";
import { millisecondsBetween, type Time } from "../../wire/capture/frame.js";
import type { Input } from "../../wire/capture/input.js";
import { type Beginning, beginningOf } from "./recognize.js";
import type { IngestSource } from "./sources.js";

/** Files whose first frames lie further apart are left in the order given. */
const MAX_GAP_MS = 24 * 3600 * 1000;
/** With several queues or interfaces, a file may start a little before the last one ends. */
const MAX_OVERLAP_MS = 10;

/** A source, and the start of the next one if that may continue it. */
export type SourceInSeries = IngestSource & { next?: Beginning };

/** What the names of a series share: all but their digits, and the suffix of a compressor that ran on the older ones. */
export const seriesOfPath = (path: string): string =>
  path.replace(/\.(gz|zst|xz|lz4)$/, "").replace(/\d+(?=[^/\\]*$)/g, "");

function seriesOf(source: IngestSource): string | undefined {
  return "input" in source && source.input.file ? seriesOfPath(source.input.file.path) : undefined;
}

async function peek(input: Input): Promise<Beginning | undefined> {
  try {
    return await beginningOf(input);
  } catch (error) {
    if (error instanceof InputError) return undefined; // it is reported when its turn comes
    throw error;
  }
}

/** Puts neighbours of one series in the order of their times, since a shell lists x10 before x2, and a ring wraps around. */
export async function* inRotationOrder(sources: readonly IngestSource[]): AsyncGenerator<SourceInSeries> {
  for (let start = 0, end = 1; start < sources.length; start = end++) {
    const series = seriesOf(sources[start]);
    while (series !== undefined && end < sources.length && seriesOf(sources[end]) === series) end++;
    const timed: { source: IngestSource; beginning: Beginning; time: Time }[] = [];
    const untimed: IngestSource[] = [];
    for (const source of sources.slice(start, end)) {
      const beginning = end > start + 1 && "input" in source ? await peek(source.input) : undefined;
      if (beginning?.time) timed.push({ source, beginning, time: beginning.time });
      else untimed.push(source);
    }
    timed.sort((a, b) => millisecondsBetween(b.time, a.time));
    const isSeries = timed
      .slice(1)
      .every(({ time }, index) => millisecondsBetween(timed[index].time, time) <= MAX_GAP_MS);
    const nextOf = new Map(timed.map(({ source }, index) => [source, timed[index + 1]?.beginning]));
    const ordered = isSeries && timed.length > 1 ? [...nextOf.keys(), ...untimed] : sources.slice(start, end);
    yield* ordered.map((source) => ({ ...source, next: nextOf.get(source) }));
  }
}

/** Whether a capture that starts at `next` takes up one that ran from `first` to `last`. A copy of it does not. */
export function continues(first: Time | null, last: Time | null, next: Time | null): boolean {
  if (!first || !last || !next || millisecondsBetween(first, next) <= 0) return false;
  const gap = millisecondsBetween(last, next);
  return gap >= -Math.min(MAX_OVERLAP_MS, millisecondsBetween(first, last) / 100) && gap <= IDLE_SECONDS * 1000;
}
