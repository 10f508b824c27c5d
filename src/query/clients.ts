import type { Filter } from "../filter/filter.js";
import { formatNanos } from "../filter/times.js";
import { nearestTo } from "../fingerprint/diff.js";
import { isTransientExtension } from "../fingerprint/settled.js";
import { FLAGS } from "../store/flags.js";
import { labelsIn, profileSpecimen } from "./specimens.js";
import { type Condition, conditionOf } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

const TOP_NAMES = 3;
/** Habits are judged from this many hellos of each of a profile's first few shapes. */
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

export type Client = {
  profile: string;
  label: string | null;
  /** For a profile without a label: the most similar one that has one. A likeness, not an identity. */
  nearest: { label: string; profile: string; differences: number } | null;
  count: number;
  captures: number;
  first_seen: string | null;
  last_seen: string | null;
  top_names: string[];
  ja4: string[];
  user_agent: string | null;
  habits: Habits;
};

type ProfileRow = [
  profile: string,
  count: bigint,
  captures: bigint,
  first: bigint | null,
  last: bigint | null,
  ja4: string,
  agent: string | null,
  shapes: string,
];

/** The profiles among the chosen handshakes, the most frequent first. */
export function* listClients(source: SqliteSource, filter: Filter, limit = -1): Iterable<Client> {
  const condition = conditionOf(filter);
  const profiles = `SELECT s.profile, sum(count), count(DISTINCT capture_id), min(first), max(last),
      json_group_array(DISTINCT s.ja4), max(s.user_agent), json_group_array(DISTINCT s.id)
    FROM (SELECT shape_id, capture_id, count(*) AS count, min(time_ns) AS first, max(time_ns) AS last
      FROM records r WHERE ${condition.sql} GROUP BY 1, 2)
    JOIN shapes s ON s.id = shape_id WHERE s.profile NOTNULL GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT ${limit}`;
  const labels = labelsIn(source.database);
  const labelled = [...labels.keys()].flatMap((profile) => profileSpecimen(source.database, profile) ?? []);
  const names = topNames(source, condition);

  for (const row of [...source.rows(profiles, condition)]) {
    const [profile, count, captures, first, last, ja4, agent, shapes] = row as ProfileRow;
    const specimen = labels.has(profile) ? undefined : profileSpecimen(source.database, profile);
    const like = specimen && nearestTo(specimen, labelled);
    yield {
      profile,
      label: labels.get(profile) ?? null,
      nearest: like
        ? { label: like.specimen.label ?? "", profile: like.specimen.profile, differences: like.distance }
        : null,
      count: Number(count),
      captures: Number(captures),
      first_seen: formatNanos(first),
      last_seen: formatNanos(last),
      top_names: names.get(profile) ?? [],
      ja4: JSON.parse(ja4).sort(),
      user_agent: agent,
      habits: habitsOf(source, JSON.parse(shapes), condition),
    };
  }
}

function topNames(source: SqliteSource, condition: Condition): Map<string, string[]> {
  const sql = `SELECT profile, name FROM (
      SELECT profile, name_id, row_number() OVER (PARTITION BY profile ORDER BY sum(count) DESC, name_id) AS rank
      FROM (SELECT name_id, shape_id, count(*) AS count FROM records r WHERE name_id > 0 AND ${condition.sql} GROUP BY 1, 2)
      JOIN shapes s ON s.id = shape_id GROUP BY 1, 2)
    JOIN server_names ON id = name_id WHERE rank <= ${TOP_NAMES} ORDER BY rank`;
  const names = new Map<string, string[]>();
  for (const [profile, name] of source.rows(sql, condition) as Iterable<string[]>) {
    names.set(profile, [...(names.get(profile) ?? []), name]);
  }
  return names;
}

function habitsOf(source: SqliteSource, shapeIds: number[], condition: Condition): Habits {
  const sample = shapeIds.slice(0, HABIT_SHAPES).flatMap((id) => [
    ...source.rows(
      `SELECT extensions, flags, crypto_frames, crypto_packets, datagram_size, length(dcid), length(scid)
       FROM records r WHERE shape_id = ${id} AND ${condition.sql} LIMIT ${HABIT_SAMPLE}`,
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
