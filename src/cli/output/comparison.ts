/** A comparison as text, side by side. */

import { printable } from "../../base/text/printable.js";
import { plural } from "../../base/text/words.js";
import type { Comparison, Pair } from "../../identity/fingerprint/diff.js";
import {
  cellsOf,
  clientText,
  FINGERPRINT_NAMES,
  habitName,
  noDifferenceText,
  valueText,
} from "../../identity/fingerprint/diff-text.js";
import type { Difference } from "../../identity/fingerprint/differences.js";
import type { HabitPair } from "../../identity/fingerprint/packet-habits.js";
import { bold, dim, green, pad, red, type Style, terminalWidth, widthOf, wrap, yellow } from "./style.js";

const DEFAULT_WIDTH = 100;

const MARKS: Record<Difference["change"], [mark: string, style: Style]> = {
  added: ["+", green],
  removed: ["-", red],
  changed: ["~", yellow],
  reordered: ["↕", yellow],
};

/** A row of the table. One without a mark is the same on both sides. */
interface Line {
  field: string;
  change: Difference["change"] | undefined;
  cells: [a: string, b: string];
}

export function* comparisonLines(comparison: Comparison, nameA: string, nameB: string): Iterable<string> {
  const { only_in_a, only_in_b, in_both } = comparison.clients;
  const { pairs } = comparison;
  const [countA, countB] = [only_in_a.length + in_both.length, only_in_b.length + in_both.length];
  const isSimple = countA === 1 && countB === 1 && pairs.length === 1;

  yield* heading("A", `${printable(nameA)}: ${isSimple ? clientText(pairs[0].clients.a) : plural(countA, "profile")}`);
  yield* heading("B", `${printable(nameB)}: ${isSimple ? clientText(pairs[0].clients.b) : plural(countB, "profile")}`);
  const lists = { "Only in A": only_in_a, "Only in B": only_in_b, "In both": in_both };
  for (const [title, clients] of isSimple ? [] : Object.entries(lists)) {
    if (clients.length > 0) yield* ["", bold(title), ...clients.map((client) => `  ${clientText(client)}`)];
  }
  for (const pair of pairs) {
    const { differences, habits, clients } = pair;
    const hasOtherHabits = habits.some(({ differs }) => differs);
    if (!isSimple && (differences.length > 0 || hasOtherHabits)) {
      yield* ["", bold(`From ${clientText(clients.a)}`), bold(`  to ${clientText(clients.b)}`)];
    }
    if (differences.length > 0) {
      const lines = differences.map((difference) => ({ ...difference, cells: cellsOf(difference) }));
      yield* ["", ...tableOf(lines), "", ...verdictLines(pair)];
    }
    if (hasOtherHabits) yield* ["", bold("Packet habits"), ...tableOf(habits.map(habitLine))];
    else if (differences.length > 0 || isSimple) yield* sameHabitLines(habits);
  }
  if (comparison.differences.length === 0) yield* ["", `${noDifferenceText(comparison)}.`];
}

function heading(side: string, text: string): string[] {
  const lines = wrap(text, (terminalWidth() ?? DEFAULT_WIDTH) - 3);
  return lines.map((line, index) => `${index === 0 ? bold(side) : " "}  ${line}`);
}

const habitLine = (habit: HabitPair): Line => ({
  field: habitName(habit),
  change: habit.differs ? "changed" : undefined,
  cells: [valueText(habit.a), valueText(habit.b)],
});

function* sameHabitLines(habits: HabitPair[]): Iterable<string> {
  const known = habits.filter(({ a, b }) => a !== null && b !== null);
  if (known.length === 0) return;
  const text = known.map((habit) => `${habitName(habit)} ${valueText(habit.a)}`).join("; ");
  const lines = wrap(`Shared: ${text}`, (terminalWidth() ?? DEFAULT_WIDTH) - 2);
  yield* ["", bold("Packet habits"), ...lines.map((line) => `  ${line}`)];
}

function* tableOf(lines: Line[]): Iterable<string> {
  const total = terminalWidth() ?? DEFAULT_WIDTH;
  // A short list has room for whole names. In a long one, their common start becomes a heading.
  const isGrouped = lines.length > 6;
  const split = (field: string): [section: string, name: string] => {
    const dot = isGrouped ? field.indexOf(".") : -1;
    return [field.slice(0, Math.max(0, dot)), field.slice(dot + 1)];
  };
  const nameWidth = Math.min(Math.floor(total * 0.56), Math.max(...lines.map(({ field }) => widthOf(split(field)[1]))));
  const valueWidth = Math.max(10, Math.floor((total - nameWidth - 6) / 2));
  const width = Math.min(valueWidth, Math.max(...lines.map(({ cells }) => widthOf(cells[0]))));
  const row = (name: string, a: string, b: string): string =>
    `${pad(name, nameWidth)}  ${pad(a, width)}  ${b}`.trimEnd();

  yield dim(`  ${row("", "A", "B")}`);
  let section = "";
  for (const { field, change, cells: values } of lines) {
    const [own, name] = split(field);
    if (own !== section) yield bold(own);
    section = own;
    const [mark, style] = change ? MARKS[change] : [" ", String];
    const cells = [wrap(name, nameWidth), wrap(values[0], width), wrap(values[1], 2 * valueWidth - width)];
    for (let line = 0; cells.some((cell) => line < cell.length); line++) {
      yield `${line === 0 ? style(mark) : " "} ${row(cells[0][line] ?? "", cells[1][line] ?? "", cells[2][line] ?? "")}`;
    }
  }
}

function* verdictLines({ differences, fingerprints }: Pair): Iterable<string> {
  const where = (test: (verdict: Pair["fingerprints"][string]) => boolean): string =>
    Object.entries(fingerprints)
      .filter(([, verdict]) => test(verdict))
      .map(([name]) => FINGERPRINT_NAMES[name])
      .join(", ");
  const counts = Object.entries(MARKS).flatMap(([change, [mark]]) => {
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
