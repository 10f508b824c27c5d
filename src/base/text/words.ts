/** Numbers and values as messages and lists give them. */
import { zonedTime } from "./zone.js";

/** Intl takes several milliseconds to start, and whole numbers need none of it. */
export const formatCount = (count: number): string =>
  Number.isSafeInteger(count) ? String(count).replace(/\B(?=(\d{3})+$)/g, ",") : count.toLocaleString("en-US");

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatBytes(bytes: number): string {
  const unit = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return unit === 0 ? `${bytes} B` : `${(bytes / 1000 ** unit).toFixed(1)} ${" kMGT"[unit]}B`;
}

/** An ISO time in the chosen zone, where whole seconds are enough. */
export const toTheSecond = (time: unknown): string => zonedTime(time).slice(0, 19);

export function formatDuration(ms: number): string {
  const size = Math.abs(ms);
  return size < 999.5 ? `${ms.toFixed(size < 9.95 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(size < 9995 ? 2 : 1)} s`;
}

/** A record's JA4 as lists show it: with the reason, where it has none. */
export const ja4Text = ({ ja4, status }: Record<string, unknown>): string =>
  String(ja4 ?? `(${status === "complete" ? "Google QUIC" : status})`);

/** As one word of a POSIX shell. */
export const forShell = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** Groups of lines, with an empty line between those that have any. */
export function paragraphs(groups: readonly string[][]): string {
  return groups
    .filter(({ length }) => length > 0)
    .map((lines) => `${lines.join("\n")}\n`)
    .join("\n");
}
