/** How the terminal, Markdown and the viewer all word a comparison. */
import type { Json } from "../../base/bytes/json.js";
import { summarize } from "../../base/bytes/trace.js";
import { printable } from "../../base/text/printable.js";
import { plural } from "../../base/text/words.js";
import type { ClientName, Comparison, Pair, Verdict } from "./diff.js";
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

const clientText = ({ client_name, profile2 }: ClientName): string => printable(`${client_name}, ${profile2}`);

/** A side that was given by its client's name does not say it twice. */
const sideText = (given: string, found: string): string =>
  found.startsWith(`${printable(given)}, `) ? found : `${printable(given)}: ${found}`;

/** What to say when no field of the hellos differs. */
export function noDifferenceText({ same_habits, pairs }: Comparison): string {
  if (!same_habits) return "The hellos match, but the packet habits differ";
  const isUnknown = pairs.some(({ habits }) =>
    habits.some(({ field, a, b }) => field === "habits.length_field" && (a === null || b === null)),
  );
  return isUnknown ? "No differences, but not all packet habits were recorded" : "No differences";
}

export const CHANGE_MARKS: Record<Difference["change"], string> = {
  added: "+",
  removed: "-",
  changed: "~",
  reordered: "↕",
};

/** A row of a comparison's table. One without a change is the same on both sides. */
export interface ComparedRow {
  field: string;
  change: Difference["change"] | undefined;
  cells: [a: string, b: string];
}

/** How a format shows each part of a comparison, as lines. */
export interface ComparisonLayout {
  sides(a: string, b: string): string[];
  heading(...lines: string[]): string[];
  list(items: string[]): string[];
  table(rows: ComparedRow[]): Iterable<string>;
  /** Stands under a heading. */
  paragraph(text: string): string[];
  /** Sentences that each start a line. */
  remarks(lines: string[]): string[];
}

export function* comparisonLines(
  comparison: Comparison,
  nameA: string,
  nameB: string,
  layout: ComparisonLayout,
): Iterable<string> {
  const { only_in_a, only_in_b, in_both } = comparison.clients;
  const { pairs } = comparison;
  const [countA, countB] = [only_in_a.length + in_both.length, only_in_b.length + in_both.length];
  const isSimple = countA === 1 && countB === 1 && pairs.length === 1;

  yield* layout.sides(
    sideText(nameA, isSimple ? clientText(pairs[0].clients.a) : plural(countA, "profile")),
    sideText(nameB, isSimple ? clientText(pairs[0].clients.b) : plural(countB, "profile")),
  );
  const lists = { "Only in A": only_in_a, "Only in B": only_in_b, "In both": in_both };
  for (const [title, clients] of isSimple ? [] : Object.entries(lists)) {
    if (clients.length > 0) yield* ["", ...layout.heading(title), ...layout.list(clients.map(clientText))];
  }
  for (const pair of pairs) {
    const { differences, habits, clients } = pair;
    const hasOtherHabits = habits.some(({ differs }) => differs);
    if (!isSimple && (differences.length > 0 || hasOtherHabits)) {
      yield* ["", ...layout.heading(`From ${clientText(clients.a)}`, `  to ${clientText(clients.b)}`)];
    }
    if (differences.length > 0) {
      const rows = differences.map((difference) => ({ ...difference, cells: cellsOf(difference) }));
      yield* ["", ...layout.table(rows), "", ...layout.remarks([...verdictLines(pair)])];
    }
    const known = habits.filter(({ a, b }) => a !== null && b !== null);
    if (known.length === 0 || !(hasOtherHabits || differences.length > 0 || isSimple)) continue;
    const shared = known.map((habit) => `${habitName(habit)} ${valueText(habit.a)}`).join("; ");
    yield* ["", ...layout.heading("Packet habits")];
    yield* hasOtherHabits ? layout.table(habits.map(habitRow)) : layout.paragraph(`Shared: ${shared}`);
  }
  const ending = [
    ...(comparison.differences.length === 0 ? [noDifferenceText(comparison)] : []),
    ...caveatsOf(comparison),
  ];
  if (ending.length > 0) yield* ["", ...layout.remarks(ending.map((sentence) => `${sentence}.`))];
}

/** What the exit status does not tell. */
export function caveatsOf({ same, same_habits, settings_only_in: side }: Comparison): string[] {
  return [
    ...(side
      ? [`HTTP/3 SETTINGS were not compared: only ${side.toUpperCase()} has them. They need a capture and its key log`]
      : []),
    ...(same && !same_habits ? ["The exit status is 0, since habits count only with --strict"] : []),
  ];
}

const habitRow = (habit: HabitPair): ComparedRow => ({
  field: habitName(habit),
  change: habit.differs ? "changed" : undefined,
  cells: [valueText(habit.a), valueText(habit.b)],
});

function* verdictLines({ differences, fingerprints }: Pair): Iterable<string> {
  const where = (test: (verdict: Verdict) => boolean): string =>
    Object.entries(fingerprints)
      .filter(([, verdict]) => test(verdict))
      .map(([name]) => FINGERPRINT_NAMES[name])
      .join(", ");
  const counts = Object.entries(CHANGE_MARKS).flatMap(([change, mark]) => {
    const count = differences.filter((difference) => difference.change === change).length;
    return count > 0 ? [`${count} ${change} (${mark})`] : [];
  });
  yield `${plural(differences.length, "difference")}: ${counts.join(", ")}`;
  yield `Noticed by: ${where(({ notices }) => notices) || "none"}`;
  const noisy = where(({ a, b, notices }) => a !== b && !notices);
  const missed = where(({ a, b, notices }) => a === b && !notices);
  if (missed) yield `Missed by: ${missed}`;
  if (noisy) yield `Differs only by order or per-connection noise: ${noisy}`;
}
