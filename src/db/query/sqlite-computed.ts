/** Lets SQL call the evaluator of filters: `holds(ticket, value...)`. */
import { Lru } from "../../base/bytes/lru.js";
import type { Field } from "../fields/field.js";
import { holds } from "../filter/evaluate.js";
import type { FieldInput, Value } from "../filter/expression.js";
import type { Computed } from "../filter/filter.js";

/** Far more than the queries that run at one time can have. */
const MAX_ENROLLED = 20_000;

const enrolled = new Lru<bigint, { ticket: bigint; filter: Computed; inputs: FieldInput[] }>();
let lastTicket = 0n;

/** Gives the ticket by which SQL names a filter. The values of `inputs` must follow it. */
export function enrol(filter: Computed, inputs: FieldInput[]): bigint {
  const ticket = ++lastTicket;
  enrolled.set(ticket, { ticket, filter, inputs });
  if (enrolled.size > MAX_ENROLLED) enrolled.delete(enrolled.oldest?.ticket ?? 0n);
  return ticket;
}

export function holdsFor(ticket: bigint, ...stored: (Value | null)[]): number {
  const entry = enrolled.get(ticket);
  if (!entry) throw new Error(`no filter has the ticket ${ticket}`);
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
