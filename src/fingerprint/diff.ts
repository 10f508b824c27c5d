import type { Json } from "../bytes/json.js";
import type { ClientHello } from "../tls/client-hello.js";
import { ja3 } from "./ja3.js";
import { ja4 } from "./ja4.js";
import { npf } from "./npf.js";
import { profile } from "./profile.js";
import { isTransientExtension } from "./settled.js";
import { type Traits, traitsOf } from "./traits.js";

/** One complete hello, standing for itself or for its profile. */
export interface Specimen {
  hello: ClientHello;
  quicVersion: number;
  profile: string;
  label: string | null;
}

export type Difference = {
  field: string;
  /** From A to B. `reordered`: the same items in another order. */
  change: "added" | "removed" | "changed" | "reordered";
  /** Null where the side lacks the field. */
  a: Json;
  b: Json;
};

function differencesBetween(a: Traits, b: Traits): Difference[] {
  const differences: Difference[] = [];
  for (const field of new Set([...a.keys(), ...b.keys()])) {
    const [left, right] = [a.get(field), b.get(field)];
    if (JSON.stringify(left) === JSON.stringify(right)) continue;
    const isReordered = Array.isArray(left) && Array.isArray(right) && sortedText(left) === sortedText(right);
    const change =
      left === undefined ? "added" : right === undefined ? "removed" : isReordered ? "reordered" : "changed";
    differences.push({ field, change, a: left ?? null, b: right ?? null });
  }
  const section = ({ field }: Difference): number =>
    field.startsWith("transport_parameters.") ? 2 : field.startsWith("extensions.") ? 1 : 0;
  return differences.sort((x, y) => section(x) - section(y));
}

const sortedText = (items: Json[]): string =>
  items
    .map((item) => JSON.stringify(item))
    .sort()
    .join();

export interface Verdict {
  a: string;
  b: string;
  /** It still differs once extensions are sorted and the transient ones taken out, so it sees more than noise. */
  notices: boolean;
}

const FINGERPRINTS = {
  ja3,
  ja4: (hello: ClientHello) => ja4(hello).ja4,
  npf,
  profile,
};

function withoutNoise(hello: ClientHello): ClientHello {
  return {
    ...hello,
    extensions: hello.extensions.filter(({ code }) => !isTransientExtension(code)).sort((a, b) => a.code - b.code),
  };
}

export interface Pair {
  /** The profiles. */
  a: string;
  b: string;
  differences: Difference[];
  fingerprints: Record<string, Verdict>;
}

function compare(a: Specimen, b: Specimen, withNoise: boolean): Pair {
  const verdicts = Object.entries(FINGERPRINTS).map(([name, of]): [string, Verdict] => [
    name,
    {
      a: of(a.hello, a.quicVersion),
      b: of(b.hello, b.quicVersion),
      notices: of(withoutNoise(a.hello), a.quicVersion) !== of(withoutNoise(b.hello), b.quicVersion),
    },
  ]);
  const differences = differencesBetween(traitsOf(a.hello, withNoise), traitsOf(b.hello, withNoise));
  return { a: a.profile, b: b.profile, differences, fingerprints: Object.fromEntries(verdicts) };
}

export interface Likeness {
  specimen: Specimen;
  /** How many fields differ. */
  distance: number;
}

const traitsCache = new WeakMap<Specimen, Traits>();

function settledTraits(specimen: Specimen): Traits {
  const traits = traitsCache.get(specimen) ?? traitsOf(specimen.hello);
  traitsCache.set(specimen, traits);
  return traits;
}

export function nearestTo(specimen: Specimen, candidates: readonly Specimen[]): Likeness | undefined {
  const distanceTo = (other: Specimen): number =>
    differencesBetween(settledTraits(specimen), settledTraits(other)).length;
  return candidates
    .map((other) => ({ specimen: other, distance: distanceTo(other) }))
    .sort((x, y) => x.distance - y.distance)[0];
}

export interface Comparison {
  same: boolean;
  /** Of all pairs, one after the other. */
  differences: Difference[];
  only_in_a: string[];
  only_in_b: string[];
  in_both: string[];
  pairs: Pair[];
  /** By profile, where it has one. */
  labels: Record<string, string>;
}

/** Compares two sets of profiles. Each one that only one side has is paired with the other side's nearest. */
export function compareSets(a: readonly Specimen[], b: readonly Specimen[], withNoise = false): Comparison {
  const twinIn = (others: readonly Specimen[], specimen: Specimen): Specimen | undefined =>
    others.find((other) => other.profile === specimen.profile);
  const onlyA = a.filter((specimen) => !twinIn(b, specimen));
  const onlyB = b.filter((specimen) => !twinIn(a, specimen));
  const both = a.filter((specimen) => twinIn(b, specimen));

  // What went away most likely became something that is new, so those are preferred to the unchanged ones.
  const partner = (specimen: Specimen, preferred: readonly Specimen[], all: readonly Specimen[]): Specimen =>
    nearestTo(specimen, preferred.length > 0 ? preferred : all)?.specimen ?? specimen;
  const couples = onlyA.map((left) => [left, partner(left, onlyB, b)]);
  for (const right of onlyB) {
    if (!couples.some(([, taken]) => taken === right)) couples.push([partner(right, onlyA, a), right]);
  }
  if (withNoise || (a.length === 1 && b.length === 1)) {
    for (const left of both) couples.push([left, twinIn(b, left) ?? left]);
  }

  const pairs = couples.map(([left, right]) => compare(left, right, withNoise));
  const differences = pairs.flatMap((pair) => pair.differences);
  const ids = (specimens: Specimen[]): string[] => specimens.map((specimen) => specimen.profile);
  return {
    same: differences.length + onlyA.length + onlyB.length === 0,
    differences,
    only_in_a: ids(onlyA),
    only_in_b: ids(onlyB),
    in_both: ids(both),
    pairs,
    labels: Object.fromEntries(
      [...a, ...b].flatMap((specimen) => (specimen.label === null ? [] : [[specimen.profile, specimen.label]])),
    ),
  };
}
