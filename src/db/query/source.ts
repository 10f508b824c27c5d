import type { Json } from "../../base/bytes/json.js";
import type { Row } from "../fields/field.js";
import type { Column } from "../fields/field-names.js";
import type { Filter } from "../filter/filter.js";
import type { Ordering } from "../filter/selection.js";

export interface ListQuery {
  columns: readonly Column[];
  filter: Filter;
  sort?: readonly Ordering[];
  limit?: number;
}

export interface TopQuery {
  columns: readonly Column[];
  filter: Filter;
  limit?: number;
}

export interface Group {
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
  /** The largest group first. */
  top(query: TopQuery): Rows<Group>;
  count(filter: Filter): number | Promise<number>;
}
