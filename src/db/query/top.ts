import type { Row } from "../fields/field.js";
import type { Source, TopQuery } from "./source.js";

export const TOP_KEYS = ["count", "share", "captures", "first_seen", "last_seen"];

/** Each group's values under their headings, and its share of the chosen handshakes, from 0 to 1. */
export async function* topRows(source: Source, query: TopQuery): AsyncIterable<Row> {
  const total = await source.count(query.filter);
  for await (const { values, count, ...seen } of source.top(query)) {
    const named = Object.fromEntries(query.columns.map(({ heading }, index) => [heading, values[index]]));
    yield { ...named, count, share: Number((count / total).toPrecision(6)), ...seen };
  }
}
