import type { Json } from "../../base/bytes/json.js";
import type { Field, Row } from "../fields/field.js";
import type { Column } from "../fields/field-names.js";
import type { Filter } from "../filter/filter.js";
import type { Ordering } from "../filter/selection.js";

export interface ListQuery {
  columns: readonly Column[];
  filter: Filter;
  sort?: readonly Ordering[];
  limit?: number;
}

/** What `top` measures of every group. */
export const TOTALS = ["count", "captures", "first_seen", "last_seen"] as const;
/** And on request. `failed` leaves out the inconclusive; `names` and `clients` count distinct names and addresses. */
export const STATS = [
  "established",
  "failed",
  "inconclusive",
  "names",
  "clients",
  "response_ms_median",
  "handshake_ms_median",
  "handshake_ms_p95",
] as const;

export type Measure = (typeof TOTALS)[number] | (typeof STATS)[number];

export const measuresOf = ({ hasStats }: TopQuery): readonly Measure[] => (hasStats ? [...TOTALS, ...STATS] : TOTALS);

export interface TopOrdering {
  /** A field must be one of the query's. */
  by: Measure | Field;
  isDescending: boolean;
}

export interface TopQuery {
  columns: readonly Column[];
  filter: Filter;
  hasStats?: boolean;
  sort?: readonly TopOrdering[];
  limit?: number;
}

export interface Group extends Partial<Record<(typeof STATS)[number], number | null>> {
  /** One for each column. A handshake with several values of a field counts in each of their groups. */
  values: Json[];
  count: number;
  captures: number;
  first_seen: string | null;
  last_seen: string | null;
}

export type Rows<T> = Iterable<T> | AsyncIterable<T>;

/** Where `list` and `top` get their answers: a local database, or ClickHouse. */
export interface Source {
  list(query: ListQuery): Rows<Row>;
  /** The largest group first, where the query's `sort` leaves a choice. */
  top(query: TopQuery): Rows<Group>;
  count(filter: Filter): number | Promise<number>;
}
