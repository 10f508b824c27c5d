import { InputError } from "../../base/bytes/errors.js";
import type { Row } from "../fields/field.js";
import type { Column } from "../fields/field-names.js";
import { splitOrdering } from "../filter/selection.js";
import { type Measure, type Source, STATS, TOTALS, type TopOrdering, type TopQuery } from "./source.js";

/** What follows the fields in a row. */
export function topKeys({ columns, hasStats }: TopQuery): string[] {
  const stats = hasStats ? STATS.filter((name) => !columns.some(({ heading }) => heading === name)) : [];
  return ["count", "share", "captures", "first_seen", "last_seen", ...stats];
}

/** A heading, with `:asc` or `:desc`. Without either, a field goes up and a measure goes down, as in any ranking. */
export function topOrderingOf(spelled: string, columns: readonly Column[]): TopOrdering {
  const { name, isDescending } = splitOrdering(spelled);
  const column = columns.find(({ heading, field }) => heading === name || field.name === name);
  if (column) return { by: column.field, isDescending: isDescending ?? false };
  const measures: Measure[] = [...TOTALS, ...STATS];
  const by = measures.find((measure) => measure === (name === "share" ? "count" : name));
  if (by) return { by, isDescending: isDescending ?? true };
  const known = [...columns.map(({ heading }) => heading), ...measures].join(", ");
  throw new InputError(`these rows have no ${JSON.stringify(name)} to sort by. Choose from ${known}`);
}

/** Each group's values under their headings, and its share of the chosen handshakes, from 0 to 1. */
export async function* topRows(source: Source, query: TopQuery): AsyncIterable<Row> {
  const total = await source.count(query.filter);
  for await (const { values, count, ...measures } of source.top(query)) {
    const named = Object.fromEntries(query.columns.map(({ heading }, index) => [heading, values[index]]));
    // The field `inconclusive` keeps its place and value beside the measure of that name.
    yield { ...named, count, share: Number((count / total).toPrecision(6)), ...measures, ...named };
  }
}
