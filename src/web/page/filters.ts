/** Writes filters for what the user clicks on. */
import type { Json } from "../../base/bytes/json.js";
import { printableJson } from "../../base/text/printable.js";
import { current, go, NO_SELECTION, type PageLocation } from "./page-location.js";

/** A filter's strings take JSON's escapes. */
export function equals(field: string, value: Json): string {
  if (value === null || value === false) return `not ${field}`;
  if (value === true) return field;
  return `${field} == ${typeof value === "number" ? value : printableJson(String(value))}`;
}

export function both(filter: string | undefined, test: string): string {
  if (!filter?.trim()) return test;
  if (filter === test || filter.endsWith(` and ${test}`)) return filter;
  return `${/\bx?or\b|\|\||\^\^/i.test(filter) ? `(${filter})` : filter} and ${test}`;
}

/** A range that was chosen before gives way to the new one. Both times are in milliseconds. */
export function during(filter = "", from: number, until: number): string {
  const [start, end] = [from, until].map((time) => new Date(time).toISOString().replace(".000", ""));
  const rest = filter.replace(/(^| and )time >= [\d:.TZ-]+ and time < [\d:.TZ-]+$/, "");
  return both(rest, `time >= ${start} and time < ${end}`);
}

/** The page location that shows the rows of a filter. */
export const rowsOf = (filter: string): PageLocation => ({ view: undefined, filter, ...NO_SELECTION });

/** Adds a test to the current filter. The selection stays. */
export function narrow(test: string): void {
  go({ filter: both(current().filter, test) });
}
