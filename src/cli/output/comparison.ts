/** A comparison as text, side by side. */

import type { Comparison, Difference, Pair } from "../../fingerprint/diff.js";
import { FINGERPRINT_NAMES, valueText } from "../../fingerprint/diff-text.js";
import { printable } from "../../text/printable.js";
import { plural } from "../../text/words.js";
import { bold, dim, green, pad, red, type Style, terminalWidth, widthOf, wrap, yellow } from "./style.js";

const DEFAULT_WIDTH = 100;

const MARKS: Record<Difference["change"], [mark: string, style: Style]> = {
  added: ["+", green],
  removed: ["-", red],
  changed: ["~", yellow],
  reordered: ["↕", yellow],
};

export function* comparisonLines(comparison: Comparison, nameA: string, nameB: string): Iterable<string> {
  const { only_in_a, only_in_b, in_both, pairs, labels } = comparison;
  const named = (profile: string): string => printable(labels[profile] ? `${profile} (${labels[profile]})` : profile);
  const isSimple = only_in_a.length + in_both.length === 1 && only_in_b.length + in_both.length === 1;

  if (isSimple) {
    yield `${bold("A")}  ${printable(nameA)}: ${named(only_in_a[0] ?? in_both[0])}`;
    yield `${bold("B")}  ${printable(nameB)}: ${named(only_in_b[0] ?? in_both[0])}`;
  } else {
    yield `${bold("A")}  ${printable(nameA)}: ${plural(only_in_a.length + in_both.length, "profile")}`;
    yield `${bold("B")}  ${printable(nameB)}: ${plural(only_in_b.length + in_both.length, "profile")}`;
    for (const [title, profiles] of Object.entries({
      "Only in A": only_in_a,
      "Only in B": only_in_b,
      "In both": in_both,
    })) {
      if (profiles.length > 0) yield* ["", bold(title), ...profiles.map((profile) => `  ${named(profile)}`)];
    }
  }
  for (const pair of pairs.filter(({ differences }) => differences.length > 0)) {
    if (!isSimple) yield* ["", bold(`From ${named(pair.a)} to ${named(pair.b)}`)];
    yield* ["", ...differenceLines(pair.differences), "", ...verdictLines(pair)];
  }
  if (comparison.same) yield* ["", "No differences."];
}

function* differenceLines(differences: Difference[]): Iterable<string> {
  const total = terminalWidth() ?? DEFAULT_WIDTH;
  // A short list has room for whole names. In a long one, their common start becomes a heading.
  const isGrouped = differences.length > 6;
  const split = (field: string): [section: string, name: string] => {
    const dot = isGrouped ? field.indexOf(".") : -1;
    return [field.slice(0, Math.max(0, dot)), field.slice(dot + 1)];
  };
  const nameWidth = Math.min(
    Math.floor(total * 0.56),
    Math.max(...differences.map(({ field }) => widthOf(split(field)[1]))),
  );
  const valueWidth = Math.max(10, Math.floor((total - nameWidth - 6) / 2));
  const width = Math.min(valueWidth, Math.max(...differences.map(({ a }) => widthOf(valueText(a)))));
  const row = (name: string, a: string, b: string): string =>
    `${pad(name, nameWidth)}  ${pad(a, width)}  ${b}`.trimEnd();

  yield dim(`  ${row("", "A", "B")}`);
  let section = "";
  for (const { field, change, a, b } of differences) {
    const [own, name] = split(field);
    if (own !== section) yield bold(own);
    section = own;
    const [mark, style] = MARKS[change];
    const cells = [wrap(name, nameWidth), wrap(valueText(a), width), wrap(valueText(b), 2 * valueWidth - width)];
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
  const [noisy, blind] = [
    where(({ a, b, notices }) => a !== b && !notices),
    where(({ a, b, notices }) => a === b && !notices),
  ];
  if (blind) yield `Missed by: ${blind}`;
  if (noisy) yield `Differs only by order or per-connection noise: ${noisy}`;
}
