/** How the terminal and the viewer both word a difference. */
import type { Json } from "../../base/bytes/json.js";
import { summarize } from "../../base/bytes/trace.js";
import { printable } from "../../base/text/printable.js";
import type { ClientName, Comparison } from "./diff.js";
import type { Difference } from "./differences.js";
import type { HabitPair } from "./packet-habits.js";

const MAX_HEX_DIGITS = 48;

export const FINGERPRINT_NAMES: Record<string, string> = { ja3: "JA3", ja4: "JA4", npf: "NPF", profile: "profile" };

export function valueText(value: Json): string {
  if (value === null) return "-";
  const text = value === true ? "present" : summarize(value) || "empty";
  return printable(
    text.replace(/[0-9a-f]+/g, (hex) =>
      hex.length > MAX_HEX_DIGITS ? `${hex.slice(0, 16)}… (${hex.length / 2} bytes)` : hex,
    ),
  );
}

export const habitName = ({ field }: HabitPair): string => field.slice(field.indexOf(".") + 1);

/** Stands for the items of a long list that both sides have. */
export function keptText({ kept, reordered }: NonNullable<Difference["items"]>, side: "a" | "b"): string {
  return `(${kept} in both${reordered && side === "b" ? ", reordered" : ""})`;
}

/** A difference's two cells. Of a long list they hold only what the other side lacks. */
export function cellsOf({ a, b, items }: Difference): [a: string, b: string] {
  if (!items) return [valueText(a), valueText(b)];
  return [
    [...items.removed.map((item) => `-${valueText(item)}`), keptText(items, "a")].join(" "),
    [...items.added.map((item) => `+${valueText(item)}`), keptText(items, "b")].join(" "),
  ];
}

export function clientText({ profile2, label, sender }: ClientName): string {
  return printable(`${profile2}${label === null ? "" : ` (${label})`}${sender === null ? "" : `, sent by ${sender}`}`);
}

/** What to say when no field of the hellos differs. */
export function noDifferenceText({ same_habits, pairs }: Comparison): string {
  if (!same_habits) return "The hellos match, but the packet habits differ";
  const isUnknown = pairs.some(({ habits }) =>
    habits.some(({ field, a, b }) => field === "habits.length_field" && (a === null || b === null)),
  );
  return isUnknown ? "No differences, but not all packet habits were recorded" : "No differences";
}
