/** Every field as a column of a wide table, as Parquet and ClickHouse have it. */
import type { Field } from "./field.js";
import type { Column } from "./field-names.js";
import { FIELDS } from "./fields.js";

/** A value that is no field, in a form that a source can fetch. */
export const expression = (
  name: string,
  type: Field["type"],
  sql: string,
  scope: Field["scope"] = "record",
): Field => ({
  name,
  type,
  sql,
  scope,
  about: "",
});

export const TIME_NS = expression("time_ns", "integer", "r.time_ns");

/** A dot would read as a nested column. */
export const flatName = ({ name }: Field): string => name.replace("transport_parameters.", "tp_");

export const FLAT_COLUMNS: readonly Column[] = [...FIELDS, TIME_NS].map((field) => ({
  heading: flatName(field),
  field,
}));
