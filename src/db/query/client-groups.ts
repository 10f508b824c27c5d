/** Counts the chosen handshakes by client or by profile. */

import { groupBy } from "../../base/bytes/group-by.js";
import type { Sender } from "../../identity/identify/apply-rules.js";
import { clientKey } from "../../identity/identify/client-collector.js";
import { inconclusiveIn } from "./caveats.js";
import {
  COUNT,
  countOf,
  FIRST_ID,
  FIRST_TIME,
  groupsSql,
  integer,
  LAST_TIME,
  nullable,
  UNINDEXED_NAME_ID,
} from "./groups.js";
import type { Condition } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

const TOP_NAMES = 3;

/** `client` is a profile2 and a sender. */
export type Grouping = "client" | "profile";

/** The handshakes that agree in shape, capture, sender and outcome. */
export interface Subgroup extends Omit<Sender, "evidence"> {
  shapeId: number;
  captureId: number;
  senderId: number | null;
  outcome: string | null;
  inconclusive: string | null;
  count: number;
  firstId: number;
  first: bigint | null;
  last: bigint | null;
  profile: string;
  profile2: string;
  ja4: string;
  userAgent: string | null;
  /** JSON. */
  evidence: string | null;
}

export function subgroupsOf(source: SqliteSource, condition: Condition): Subgroup[] {
  const groups = groupsSql(condition, {
    by: {
      senderId: integer("r.sender_id"),
      outcome: nullable("r.outcome"),
      shapeId: integer("r.shape_id"),
      captureId: integer("r.capture_id"),
      inconclusive: inconclusiveIn(source.database),
    },
    measures: { count: COUNT, firstId: FIRST_ID, first: FIRST_TIME, last: LAST_TIME },
  });
  const sql = `SELECT shapeId, captureId, senderId, outcome, inconclusive, count, firstId,
      CAST(first AS TEXT) AS first, CAST(last AS TEXT) AS last,
      profile, profile2, ja4, user_agent AS userAgent, stack, tls_library, imitates, evidence
    FROM (${groups}) JOIN shapes s ON s.id = shapeId LEFT JOIN senders w ON w.id = senderId WHERE profile NOTNULL`;
  const subgroups = source.database.prepare<[unknown], Subgroup>(sql).all(condition.parameters);
  // Nanoseconds are beyond a number, so they come as text.
  return subgroups.map((subgroup) => ({
    ...subgroup,
    first: subgroup.first && BigInt(subgroup.first),
    last: subgroup.last && BigInt(subgroup.last),
  }));
}

export const groupKey = (subgroup: Subgroup, by: Grouping): string =>
  by === "client" ? clientKey(subgroup) : subgroup.profile;

/** The subgroups in groups, the largest first. */
export function grouped(subgroups: readonly Subgroup[], keyOf: (subgroup: Subgroup) => string): Subgroup[][] {
  return [...groupBy(subgroups, keyOf)]
    .map(([key, group]) => ({ key, group, count: countOf(group) }))
    .sort((a, b) => b.count - a.count || (a.key < b.key ? -1 : 1))
    .map(({ group }) => group);
}

/** Looks up the server names that a group of `subgroups` asked for most. */
export function topNames(
  source: SqliteSource,
  condition: Condition,
  subgroups: readonly Subgroup[],
  by: Grouping,
): (subgroup: Subgroup) => string[] {
  // An index has all else, so the table is read only where senders share a profile2.
  const distinct = (keyOf: (subgroup: Subgroup) => string): number => new Set(subgroups.map(keyOf)).size;
  const needsSender = by === "client" && distinct(clientKey) > distinct(({ profile2 }) => profile2);
  const column = by === "client" ? "profile2" : "profile";
  const key = needsSender ? "profile2 || ' ' || ifnull(stack, '') || ' ' || ifnull(imitates, '')" : column;
  const nameId = needsSender ? UNINDEXED_NAME_ID : integer("r.name_id");
  const counts = groupsSql(condition, {
    by: { name_id: nameId, shape_id: integer("r.shape_id"), ...(needsSender && { sender_id: integer("r.sender_id") }) },
    measures: { count: COUNT },
    where: `${nameId.sql} > 0`,
  });
  const sql = `SELECT key, name FROM (
      SELECT ${key} AS key, name_id, row_number() OVER (PARTITION BY ${key} ORDER BY sum(count) DESC, name_id) AS rank
      FROM (${counts}) JOIN shapes s ON s.id = shape_id
      ${needsSender ? "LEFT JOIN senders w ON w.id = sender_id" : ""} GROUP BY 1, 2)
    JOIN server_names ON id = name_id WHERE rank <= ${TOP_NAMES} ORDER BY rank`;
  const names = groupBy(source.rows(sql, condition) as Iterable<string[]>, ([group]) => group);
  return (subgroup) => names.get(needsSender ? clientKey(subgroup) : subgroup[column])?.map(([, name]) => name) ?? [];
}
