import type { ClientHello } from "../../wire/tls/client-hello.js";
import { type Difference, differencesBetween, fieldMatcher } from "./differences.js";
import { ja3 } from "./ja3.js";
import { ja4 } from "./ja4.js";
import { isTransientExtension } from "./normalize.js";
import { npf } from "./npf.js";
import { compareHabits, type HabitPair, type PacketHabits, SETTINGS_FIELD } from "./packet-habits.js";
import { profile } from "./profile.js";
import { type Traits, traitsOf } from "./traits.js";

/** One complete hello, standing for itself or for its client: the hellos with its profile2 and its sender. */
export interface ClientSample {
  hello: ClientHello;
  quicVersion: number;
  profile: string;
  /** Of all the hellos that it stands for. */
  profiles: string[];
  profile2: string;
  label: string | null;
  client_name: string | null;
  /** In words. */
  sender: string | null;
  habits: PacketHabits | undefined;
}

export interface DiffOptions {
  /** Packet habits count for `same`. */
  strict?: boolean;
  /** Fields to leave out. */
  ignore?: readonly string[];
}

export interface Verdict {
  a: string;
  b: string;
  /** It still differs once extensions are sorted and the transient ones taken out, so it sees more than noise. */
  notices: boolean;
}

const FINGERPRINTS = { ja3, ja4: (hello: ClientHello) => ja4(hello).ja4, npf, profile };

function withoutNoise(hello: ClientHello): ClientHello {
  const lasting = hello.extensions.filter(({ code }) => !isTransientExtension(code));
  return { ...hello, extensions: lasting.sort((a, b) => a.code - b.code) };
}

function verdictsOn(a: ClientSample, b: ClientSample): Record<string, Verdict> {
  const verdicts: Record<string, Verdict> = {};
  for (const [name, of] of Object.entries(FINGERPRINTS)) {
    const notices = of(withoutNoise(a.hello), a.quicVersion) !== of(withoutNoise(b.hello), b.quicVersion);
    verdicts[name] = { a: of(a.hello, a.quicVersion), b: of(b.hello, b.quicVersion), notices };
  }
  return verdicts;
}

const traitsCache = new WeakMap<ClientSample, Traits>();

function normalizedTraits(sample: ClientSample): Traits {
  const traits = traitsCache.get(sample) ?? traitsOf(sample.hello);
  traitsCache.set(sample, traits);
  return traits;
}

const allDifferences = (a: ClientSample, b: ClientSample): Difference[] =>
  differencesBetween(traitsOf(a.hello, true), traitsOf(b.hello, true));

/** One client picks its key shares by server, so they are a difference only if supported_groups differs too. */
function normalizedDifferences(a: ClientSample, b: ClientSample): Difference[] {
  const differences = differencesBetween(normalizedTraits(a), normalizedTraits(b));
  const hasOtherGroups = differences.some(({ field }) => field === "extensions.supported_groups");
  const isByChance = ({ field, a, b }: Difference): boolean =>
    field.startsWith("extensions.key_share") && a !== null && b !== null && !hasOtherGroups;
  return differences.filter((difference) => !isByChance(difference));
}

/** `distance` is how many fields differ. */
export function nearestTo(
  sample: ClientSample,
  candidates: readonly ClientSample[],
  distanceTo = (other: ClientSample): number => normalizedDifferences(sample, other).length,
): { sample: ClientSample; distance: number } | undefined {
  return candidates
    .map((other) => ({ sample: other, distance: distanceTo(other) }))
    .sort((x, y) => x.distance - y.distance)[0];
}

/** Identifies the client on one side of a pair. */
export type ClientName = Pick<ClientSample, "profile2" | "label" | "sender" | "client_name">;

export interface Pair {
  /** The profiles. */
  a: string;
  b: string;
  differences: Difference[];
  fingerprints: Record<string, Verdict>;
  habits: HabitPair[];
  clients: { a: ClientName; b: ClientName };
}

interface Sides<T> {
  only_in_a: T[];
  only_in_b: T[];
  in_both: T[];
}

/** Its own `only_in_a`, `only_in_b` and `in_both` are profiles of scheme 1. */
export interface Comparison extends Sides<string> {
  same: boolean;
  /** Of all pairs, one after the other. */
  differences: Difference[];
  pairs: Pair[];
  /** By profile, where it has one. */
  labels: Record<string, string>;
  same_habits: boolean;
  habit_differences: Difference[];
  /** Told apart by profile2. */
  clients: Sides<ClientName>;
  /** The side that has HTTP/3 SETTINGS where the other has none to compare them with. */
  settings_only_in: "a" | "b" | null;
}

function sidesOf<T>(a: readonly T[], b: readonly T[], idOf: (item: T) => string): Sides<T> {
  const [inA, inB] = [a, b].map((items) => new Map(items.map((item) => [idOf(item), item])));
  const chosen = (own: typeof inA, other: typeof inA, isShared: boolean): T[] =>
    [...own].flatMap(([id, item]) => (other.has(id) === isShared ? [item] : []));
  return { only_in_a: chosen(inA, inB, false), only_in_b: chosen(inB, inA, false), in_both: chosen(inA, inB, true) };
}

const clientNameOf = ({ profile2, label, sender, client_name }: ClientSample): ClientName => ({
  profile2,
  label,
  sender,
  client_name,
});

/** Each sample with its counterpart on the other side: one of its profile2 if there is one, else the nearest. */
function pairUp(
  a: readonly ClientSample[],
  b: readonly ClientSample[],
  distance: (x: ClientSample, y: ClientSample) => number,
): ClientSample[][] {
  const partner = (sample: ClientSample, own: typeof a, others: typeof a): ClientSample => {
    const sameProfile = others.filter(({ profile2 }) => profile2 === sample.profile2);
    if (sameProfile.length > 0) return sameProfile.find(({ sender }) => sender === sample.sender) ?? sameProfile[0];
    // What went away most likely became something that is new, so those are preferred to the unchanged ones.
    const changed = others.filter((other) => !own.some(({ profile2 }) => profile2 === other.profile2));
    const candidates = changed.length > 0 ? changed : others;
    return nearestTo(sample, candidates, (other) => distance(sample, other))?.sample ?? sample;
  };
  const pairs = a.map((left) => [left, partner(left, a, b)]);
  for (const right of b) if (!pairs.some(([, taken]) => taken === right)) pairs.push([partner(right, b, a), right]);
  return pairs;
}

/** Compares two sets of clients. `withNoise` adds what changes from one connection to the next. */
export function compareSets(
  a: readonly ClientSample[],
  b: readonly ClientSample[],
  withNoise = false,
  options: DiffOptions = {},
): Comparison {
  const { strict = false, ignore = [] } = options;
  const isIgnored = fieldMatcher(ignore);
  const withoutIgnored = <T extends { field: string }>(rows: T[]): T[] => rows.filter(({ field }) => !isIgnored(field));
  const compare = ([left, right]: ClientSample[]): Pair => ({
    a: left.profile,
    b: right.profile,
    differences: withoutIgnored((withNoise ? allDifferences : normalizedDifferences)(left, right)),
    fingerprints: verdictsOn(left, right),
    habits: withoutIgnored(compareHabits(left.habits, right.habits)),
    clients: { a: clientNameOf(left), b: clientNameOf(right) },
  });
  const all = pairUp(a, b, (x, y) => withoutIgnored(normalizedDifferences(x, y)).length).map(compare);
  const hasDifference = ({ clients, habits }: Pair): boolean =>
    clients.a.profile2 !== clients.b.profile2 || habits.some(({ differs }) => differs);
  const pairs = withNoise || all.length === 1 ? all : all.filter(hasDifference);

  const differences = pairs.flatMap((pair) => pair.differences);
  const habitDifferences = pairs
    .flatMap(({ habits }) => habits.filter(({ differs }) => differs))
    .map(({ field, a, b }): Difference => ({ field, change: "changed", a, b }));
  const lone = all
    .flatMap(({ habits }) => habits)
    .find(({ field, a, b }) => field.startsWith(SETTINGS_FIELD) && (a === null || b === null));
  const profilesIn = (side: readonly ClientSample[]): string[] => side.flatMap(({ profiles }) => profiles);
  return {
    same: differences.length === 0 && !(strict && habitDifferences.length > 0),
    differences,
    ...sidesOf(profilesIn(a), profilesIn(b), String),
    pairs,
    labels: Object.fromEntries(
      [...a, ...b].flatMap(({ profiles, label }) => (label === null ? [] : profiles.map((id) => [id, label]))),
    ),
    same_habits: habitDifferences.length === 0,
    habit_differences: habitDifferences,
    clients: sidesOf(a.map(clientNameOf), b.map(clientNameOf), ({ profile2 }) => profile2),
    settings_only_in: lone ? (lone.b === null ? "a" : "b") : null,
  };
}
