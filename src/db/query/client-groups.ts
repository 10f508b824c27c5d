/** Counts the chosen handshakes by client or by profile. */
import { groupBy } from "../../base/bytes/group-by.js";

import { clientKey } from "../../identity/identify/gathering.js";
import type { Sender } from "../../identity/identify/judge.js";
import type { Condition } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

const TOP_NAMES = 3;

/** `client` is a profile2 and a sender. */
export type Grouping = "client" | "profile";

/** The handshakes that agree in shape, capture, sender and outcome. */
export interface Cell extends Omit<Sender, "evidence"> {
  shapeId: number;
  captureId: number;
  senderId: number | null;
  outcome: string | null;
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

export function cellsOf(source: SqliteSource, condition: Condition): Cell[] {
  const sql = `SELECT shape_id AS shapeId, capture_id AS captureId, sender_id AS senderId, outcome, count, firstId,
      CAST(first AS TEXT) AS first, CAST(last AS TEXT) AS last,
      profile, profile2, ja4, user_agent AS userAgent, stack, tls_library, imitates, evidence
    FROM (SELECT shape_id, capture_id, sender_id, outcome,
        count(*) AS count, min(r.id) AS firstId, min(time_ns) AS first, max(time_ns) AS last
      FROM records r WHERE ${condition.sql} GROUP BY 3, 4, 1, 2)
    JOIN shapes s ON s.id = shape_id LEFT JOIN senders w ON w.id = sender_id WHERE profile NOTNULL`;
  const cells = source.database.prepare<[unknown], Cell>(sql).all(condition.parameters);
  // Nanoseconds are beyond a number, so they come as text.
  return cells.map((cell) => ({
    ...cell,
    first: cell.first && BigInt(cell.first),
    last: cell.last && BigInt(cell.last),
  }));
}

export const groupKey = (cell: Cell, by: Grouping): string => (by === "client" ? clientKey(cell) : cell.profile);

export const countOf = (cells: readonly Cell[]): number => cells.reduce((sum, { count }) => sum + count, 0);

/** The cells in groups, the largest first. */
export function grouped(cells: readonly Cell[], keyOf: (cell: Cell) => string): Cell[][] {
  return [...groupBy(cells, keyOf)]
    .map(([key, group]) => ({ key, group, count: countOf(group) }))
    .sort((a, b) => b.count - a.count || (a.key < b.key ? -1 : 1))
    .map(({ group }) => group);
}

/** Looks up the server names that a group of `cells` asked for most. */
export function topNames(
  source: SqliteSource,
  condition: Condition,
  cells: readonly Cell[],
  by: Grouping,
): (cell: Cell) => string[] {
  // An index has all else, so the table is read only where senders share a profile2.
  const distinct = (keyOf: (cell: Cell) => string): number => new Set(cells.map(keyOf)).size;
  const needsSender = by === "client" && distinct(clientKey) > distinct(({ profile2 }) => profile2);
  const column = by === "client" ? "profile2" : "profile";
  const key = needsSender ? "profile2 || ' ' || ifnull(stack, '') || ' ' || ifnull(imitates, '')" : column;
  // There the plus signs keep SQLite off the index, through which it would read the table in random order.
  const counts = needsSender
    ? `name_id, shape_id, sender_id, count(*) AS count FROM records r WHERE +name_id > 0 AND ${condition.sql} GROUP BY +name_id, 2, 3`
    : `name_id, shape_id, NULL AS sender_id, count(*) AS count FROM records r WHERE name_id > 0 AND ${condition.sql} GROUP BY 1, 2`;
  const sql = `SELECT key, name FROM (
      SELECT ${key} AS key, name_id, row_number() OVER (PARTITION BY ${key} ORDER BY sum(count) DESC, name_id) AS rank
      FROM (SELECT ${counts})
      JOIN shapes s ON s.id = shape_id LEFT JOIN senders w ON w.id = sender_id GROUP BY 1, 2)
    JOIN server_names ON id = name_id WHERE rank <= ${TOP_NAMES} ORDER BY rank`;
  const names = groupBy(source.rows(sql, condition) as Iterable<string[]>, ([group]) => group);
  return (cell) => names.get(needsSender ? clientKey(cell) : cell[column])?.map(([, name]) => name) ?? [];
}
