/** How two hellos differ, field by field. */

import { InputError } from "../../base/bytes/errors.js";
import { groupBy } from "../../base/bytes/group-by.js";
import type { Json } from "../../base/bytes/json.js";
import { SETTING_NAMES } from "../../wire/http3/frames.js";
import { PARAMETERS } from "../../wire/quic/transport-parameters.js";
import { EXTENSION } from "../../wire/tls/registry.js";
import { HABIT_NAMES, SETTINGS_FIELD } from "./packet-habits.js";
import { TOP_LEVEL_TRAITS, type Traits } from "./traits.js";

export type Difference = {
  field: string;
  /** From A to B. `reordered`: the same items in another order. */
  change: "added" | "removed" | "changed" | "reordered";
  /** Null where the side lacks the field. */
  a: Json;
  b: Json;
  /** For a long list that changed. `reordered` is about the items that both have. */
  items?: { removed: Json[]; added: Json[]; kept: number; reordered: boolean };
};

const LONG_LIST = 5;

/** Splits a list into what the other has too, and the rest. An item that is sent twice must be there twice. */
function sharedWith(list: Json[], other: Json[]): [shared: Json[], own: Json[]] {
  const left = groupBy(other, (item) => JSON.stringify(item));
  const [shared, own]: Json[][] = [[], []];
  for (const item of list) (left.get(JSON.stringify(item))?.pop() === undefined ? own : shared).push(item);
  return [shared, own];
}

function differenceIn(field: string, a: Json | undefined, b: Json | undefined): Difference {
  if (a === undefined || b === undefined) {
    return { field, change: a === undefined ? "added" : "removed", a: a ?? null, b: b ?? null };
  }
  if (!Array.isArray(a) || !Array.isArray(b)) return { field, change: "changed", a, b };
  const [[keptA, removed], [keptB, added]] = [sharedWith(a, b), sharedWith(b, a)];
  if (removed.length + added.length === 0) return { field, change: "reordered", a, b };
  if (Math.max(a.length, b.length) < LONG_LIST) return { field, change: "changed", a, b };
  const reordered = JSON.stringify(keptA) !== JSON.stringify(keptB);
  return { field, change: "changed", a, b, items: { removed, added, kept: keptA.length, reordered } };
}

export function differencesBetween(a: Traits, b: Traits): Difference[] {
  const section = (field: string): number =>
    field.startsWith("transport_parameters.") ? 2 : field.startsWith("extensions.") ? 1 : 0;
  return [...new Set([...a.keys(), ...b.keys()])]
    .filter((field) => JSON.stringify(a.get(field)) !== JSON.stringify(b.get(field)))
    .sort((x, y) => section(x) - section(y))
    .map((field) => differenceIn(field, a.get(field), b.get(field)));
}

/** A field's whole name, its section, and its name within that. Copies and older ids go by the plain name too. */
function namesOf(field: string): string[] {
  const plain = field.replace(/(\(0x\w+\))?(#\d+)?$/, "");
  return [field, plain, ...plain.split("."), field.slice(field.indexOf(".") + 1), plain.replace(/\.[^.]*$/, "")];
}

/** Gives a test for the fields that `names` mean. A name that no hello could have is refused, or a typo would go unnoticed. */
export function fieldMatcher(names: readonly string[]): (field: string) => boolean {
  const known = new Set(
    [
      ...TOP_LEVEL_TRAITS,
      ...Object.keys(EXTENSION).map((name) => `extensions.${name}`),
      ...PARAMETERS.map(([name]) => `transport_parameters.${name}`),
      ...[...HABIT_NAMES, "imitates"].map((name) => `habits.${name}`),
      ...Object.values(SETTING_NAMES).map((name) => `${SETTINGS_FIELD}.${name}`),
    ].flatMap(namesOf),
  );
  const wanted = names.map((given) => {
    const name = given.toLowerCase().replace(/^tp\./, "transport_parameters.");
    const [, plain] = namesOf(name);
    if (known.has(plain) || /^(extensions\.|transport_parameters\.|(habits\.)?h3_settings\.)?0x[0-9a-f]+$/.test(plain))
      return name;
    throw new InputError(
      `there is no field ${JSON.stringify(given)} to ignore. Name one as diff does, such as max_idle_timeout or habits.datagram_size`,
    );
  });
  return (field) => namesOf(field).some((name) => wanted.includes(name));
}
