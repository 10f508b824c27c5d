/** What a ladder as text and as Markdown have in common. */
import { formatDuration } from "../../base/text/words.js";
import type { PacketLine } from "./model.js";

/** What an explanation has room for. The middle of a longer ladder is left out. */
const MAX_LINES = 18;
const SHOWN_REPEATS = 3;

/** The start and the end of a ladder, and how many lines between them are left out. */
export function abridged(lines: readonly PacketLine[]): [start: PacketLine[], leftOut: number, end: PacketLine[]] {
  const leftOut = lines.length > MAX_LINES ? lines.length - MAX_LINES + 1 : 0;
  const cut = leftOut > 0 ? MAX_LINES / 2 : lines.length;
  return [lines.slice(0, cut), leftOut, lines.slice(cut + leftOut)];
}

export function repeatsOf({ count, times_ms }: PacketLine): string {
  const [, ...later] = new Set(times_ms.map(formatDuration));
  if (later.length === 0) return count > 1 ? `×${count}` : "";
  return `×${count}, ${later.length > SHOWN_REPEATS ? `until ${later.at(-1)}` : `also at ${later.join(", ")}`}`;
}
