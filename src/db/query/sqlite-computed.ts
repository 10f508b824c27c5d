/** Lets SQL call the evaluator of filters: `holds(id, value...)`. */
import { Lru } from "../../base/bytes/lru.js";
import type { Field } from "../fields/field.js";
import { holds } from "../filter/evaluate.js";
import type { FieldInput, Value } from "../filter/expression.js";
import type { Computed } from "../filter/filter.js";

/** Far more than the queries that run at one time can have. */
const MAX_REGISTERED = 20_000;

const registered = new Lru<bigint, { filter: Computed; inputs: FieldInput[] }>(MAX_REGISTERED);
let lastId = 0n;

/** Gives the id by which SQL names a filter. The values of `inputs` must follow it. */
export function registerFilter(filter: Computed, inputs: FieldInput[]): bigint {
  registered.set(++lastId, { filter, inputs });
  return lastId;
}

export function holdsFor(id: bigint, ...stored: (Value | null)[]): number {
  const entry = registered.get(id);
  if (!entry) throw new Error(`no filter has the id ${id}`);
  const valuesOf = (field: Field, isKey: boolean): Value[] =>
    valuesIn(field, stored[entry.inputs.findIndex((input) => input.field === field && input.isKey === isKey)]);
  return Number(holds(entry.filter, valuesOf));
}

function valuesIn({ many, type }: Field, stored: Value | null): Value[] {
  if (stored === null) return [];
  if (!many) return [type === "number" ? Number(stored) : stored];
  const items: Value[] = JSON.parse(String(stored));
  return type === "integer" || type === "code" || type === "boolean" ? items.map(BigInt) : items;
}
