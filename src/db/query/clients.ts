import { nearestTo } from "../../identity/fingerprint/diff.js";
import { isTransientExtension } from "../../identity/fingerprint/normalize.js";
import { clientKey } from "../../identity/identify/client-collector.js";
import type { Filter } from "../filter/filter.js";
import { formatNanos } from "../filter/times.js";
import { FLAGS } from "../store/flags.js";
import { inconclusiveByOutcome } from "./caveats.js";
import { type Grouping, grouped, groupKey, type Subgroup, subgroupsOf, topNames } from "./client-groups.js";
import { type Found, handshakeSample, profileSample } from "./client-samples.js";
import { countOf } from "./groups.js";
import { labelsIn, namerOf } from "./labels.js";
import { type Condition, conditionOf } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

/** Habits are worked out from this many hellos of each of a profile's first few shapes. */
const HABIT_SAMPLE = 100;
const HABIT_SHAPES = 8;

export type Habits = {
  /** Null until there are two hellos to compare. */
  shuffles_extensions: boolean | null;
  /** More than one frame in a packet. */
  splits_crypto: boolean;
  scrambles_crypto: boolean;
  packets: number[];
  datagram_sizes: number[];
  dcid_lengths: number[];
  scid_lengths: number[];
};

export type ClientSummary = {
  /** Of a client with several: the most frequent. */
  profile: string;
  label: string | null;
  count: number;
  captures: number;
  first_seen: string | null;
  last_seen: string | null;
  top_names: string[];
  ja4: string[];
  user_agent: string | null;
  profile2: string;
  /** These three are null where the hellos of a profile disagree. */
  stack: string | null;
  tls_library: string | null;
  imitates: string | null;
  stack_evidence: string[];
  /** Of all chosen hellos that have a profile, from 0 to 1. */
  share: number;
  /** Counts, the largest first. */
  outcomes: Record<string, number>;
  /** One of its handshakes. */
  example_id: number;
  /** The part of `outcomes` that is no evidence of a failure. */
  inconclusive: Record<string, number>;
  /** Null for a profile that several clients send. */
  client_name: string | null;
};

export type Client = ClientSummary & {
  /** For a profile without a label: the most similar one that has one. A likeness, not an identity. */
  nearest: { label: string; profile: string; differences: number } | null;
  /** Its `client_name`. */
  nearest_name: string | null;
  habits: Habits;
};

/** In the order of JSON and CSV. */
export const CLIENT_KEYS: (keyof Client)[] = [
  "profile",
  "label",
  "nearest",
  "count",
  "captures",
  "first_seen",
  "last_seen",
  "top_names",
  "ja4",
  "user_agent",
  "habits",
  "profile2",
  "stack",
  "tls_library",
  "imitates",
  "stack_evidence",
  "share",
  "outcomes",
  "example_id",
  "inconclusive",
  "client_name",
  "nearest_name",
];

export interface ClientQuery {
  by?: Grouping;
  only?: Found;
  /** Only the clients with no hello from before this time, among the chosen handshakes or those of `among`. */
  newSince?: { nanos: bigint; among?: Filter };
}

function chosenGroups(
  source: SqliteSource,
  subgroups: Subgroup[],
  { by = "profile", only, newSince }: ClientQuery,
): Subgroup[][] {
  let chosen = subgroups;
  if (only) {
    const namesOf = namerOf(source.database);
    chosen = chosen.filter((subgroup) =>
      only.samples.some(
        ({ profile2, client_name }) =>
          subgroup.profile2 === profile2 && (only.profile || namesOf(subgroup).client_name === client_name),
      ),
    );
  }
  if (newSince) {
    const { nanos, among } = newSince;
    const history = among ? subgroupsOf(source, conditionOf(among)) : subgroups;
    const known = new Set(history.filter(({ first }) => first !== null && first < nanos).map(clientKey));
    chosen = chosen.filter((subgroup) => subgroup.first !== null && !known.has(clientKey(subgroup)));
  }
  return grouped(chosen, (subgroup) => groupKey(subgroup, by));
}

/** The clients among the chosen handshakes, the most frequent first, each with the subgroups that it was made of. */
export function* summarizeClients(
  source: SqliteSource,
  filter: Filter,
  limit: number | undefined,
  query: ClientQuery,
): Iterable<[ClientSummary, Subgroup[]]> {
  const condition = conditionOf(filter);
  const subgroups = subgroupsOf(source, condition);
  const total = countOf(subgroups);
  const namesOf = namerOf(source.database);
  const serverNamesOf = topNames(source, condition, subgroups, query.by ?? "profile");
  for (const group of chosenGroups(source, subgroups, query).slice(0, limit)) {
    const [[usual]] = grouped(group, ({ profile }) => profile);
    const [[sender]] = grouped(group, ({ senderId }) => String(senderId));
    const agreed = (key: "stack" | "tls_library" | "imitates"): string | null =>
      group.every((subgroup) => subgroup[key] === sender[key]) ? sender[key] : null;
    const times = group.flatMap(({ first, last }) => (first === null || last === null ? [] : [first, last]));
    times.sort((a, b) => Number(a - b));
    const outcomes = grouped(group, ({ outcome }) => String(outcome)).filter(([{ outcome }]) => outcome !== null);
    const { label, client_name } = namesOf(usual);
    const summary = {
      profile: usual.profile,
      label,
      count: countOf(group),
      captures: new Set(group.map(({ captureId }) => captureId)).size,
      first_seen: formatNanos(times.at(0) ?? null),
      last_seen: formatNanos(times.at(-1) ?? null),
      top_names: serverNamesOf(usual),
      ja4: [...new Set(group.map(({ ja4 }) => ja4))].sort(),
      user_agent: usual.userAgent,
      profile2: usual.profile2,
      stack: agreed("stack"),
      tls_library: agreed("tls_library"),
      imitates: agreed("imitates"),
      stack_evidence: grouped(group, clientKey).flatMap(([{ evidence }]) => JSON.parse(evidence ?? "[]")),
      share: countOf(group) / total,
      outcomes: Object.fromEntries(outcomes.map((alike) => [alike[0].outcome, countOf(alike)])),
      example_id: usual.firstId,
      inconclusive: inconclusiveByOutcome(group),
      client_name: new Set(group.map(clientKey)).size === 1 ? client_name : null,
    };
    yield [summary, group];
  }
}

/** As `summarizeClients`, with what takes more queries for each. */
export function* listClients(
  source: SqliteSource,
  filter: Filter,
  limit?: number,
  query: ClientQuery = {},
): Iterable<Client> {
  const { database } = source;
  const condition = conditionOf(filter);
  const labelled = [...labelsIn(database).keys()].flatMap((profile) => profileSample(database, profile) ?? []);
  for (const [summary, group] of summarizeClients(source, filter, limit, query)) {
    const like = summary.label === null ? nearestTo(handshakeSample(database, summary.example_id), labelled) : null;
    const client: Client = {
      ...summary,
      nearest: like
        ? { label: like.sample.label ?? "", profile: like.sample.profile, differences: like.distance }
        : null,
      nearest_name: like?.sample.client_name ?? null,
      habits: habitsOf(source, group, condition),
    };
    yield Object.fromEntries(CLIENT_KEYS.map((key) => [key, client[key]])) as Client;
  }
}

function habitsOf(source: SqliteSource, subgroups: Subgroup[], condition: Condition): Habits {
  const shapeIds = [...new Set(subgroups.map(({ shapeId }) => shapeId))];
  const senderIds = [...new Set(subgroups.map(({ senderId }) => senderId ?? 0))];
  const sample = shapeIds.slice(0, HABIT_SHAPES).flatMap((id) => [
    ...source.rows(
      `SELECT extensions, flags, crypto_frames, crypto_packets, datagram_size, length(dcid), length(scid)
       FROM records r WHERE shape_id = ${id} AND ifnull(sender_id, 0) IN (${senderIds})
       AND ${condition.sql} LIMIT ${HABIT_SAMPLE}`,
      condition,
    ),
  ]);
  const distinct = (column: number): number[] =>
    [...new Set(sample.map((row) => Number(row[column])))].sort((a, b) => a - b);
  const orders = new Set(
    sample.map(([codes]) =>
      JSON.parse(String(codes))
        .filter((code: number) => !isTransientExtension(code))
        .join(),
    ),
  );
  return {
    shuffles_extensions: sample.length < 2 ? null : orders.size > 1,
    splits_crypto: sample.some(([, , frames, packets]) => Number(frames) > Number(packets)),
    scrambles_crypto: sample.some(([, flags]) => Number(flags) & FLAGS.crypto_scrambled),
    packets: distinct(3),
    datagram_sizes: distinct(4),
    dcid_lengths: distinct(5),
    scid_lengths: distinct(6),
  };
}

export function describeHabits(habits: Habits): string {
  const range = (values: number[]): string => (values.length > 2 ? `${values[0]}-${values.at(-1)}` : values.join("/"));
  return [
    habits.shuffles_extensions && "shuffles extensions",
    habits.scrambles_crypto ? "scrambles CRYPTO frames" : habits.splits_crypto && "splits CRYPTO frames",
    `datagram ${range(habits.datagram_sizes)}`,
    `DCID ${range(habits.dcid_lengths)}`,
    `SCID ${range(habits.scid_lengths)}`,
  ]
    .filter(Boolean)
    .join(", ");
}
