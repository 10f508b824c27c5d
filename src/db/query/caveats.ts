/** What the captures cannot show of the chosen handshakes, said once for all of them. */
import { plural } from "../../base/text/words.js";
import { capturesWith, inconclusiveSql } from "../fields/inconclusive.js";
import { type Database, statement } from "../store/connection.js";
import type { SqlRunner } from "./groups.js";
import { COUNT, countsBy, groupsOf, integer, nullable, type Term } from "./groups.js";
import { REASONS } from "./inconclusive-text.js";
import { oneOf } from "./kinds.js";
import type { Condition } from "./sqlite-dialect.js";

const MAX_PARTIAL_CAPTURES = 3;

export interface Attention {
  /** Stable, for scripts. */
  id: string;
  count: number;
  text: string;
  /** Lists those handshakes, among the ones that were summarized. */
  filter: string;
}

/** The field `inconclusive` as a key to group by. It costs nothing where no capture has been judged. */
export function inconclusiveIn(database: Database): Term<string | null> {
  const isJudged = statement(database, "SELECT 1 FROM captures WHERE traits NOTNULL").get();
  // SQLite tests against a few numbers faster than against a subquery.
  const ids = (blindSpot: string): string => statement(database, capturesWith(blindSpot)).pluck().all().join();
  return nullable<string>(isJudged ? inconclusiveSql(ids) : "NULL");
}

export const inconclusiveDigit = (database: Database) => oneOf(inconclusiveIn(database).sql, Object.keys(REASONS));

function partialCaptures(source: SqlRunner, condition: Condition): Attention[] {
  const sql = "SELECT id, name, frames FROM captures WHERE state = 'partial'";
  const partial = statement<{ id: number; name: string; frames: number }>(source.database, sql).all();
  if (partial.length === 0) return [];
  const groups = groupsOf(source, condition, {
    by: { captureId: integer("r.capture_id") },
    measures: { count: COUNT },
    where: `r.capture_id IN (${partial.map(({ id }) => id)})`,
  });
  const counts = countsBy(groups, ({ captureId }) => captureId);
  return partial
    .filter(({ id }) => counts.has(id))
    .slice(-MAX_PARTIAL_CAPTURES)
    .map(({ id, name, frames }) => ({
      id: "partial_capture",
      count: counts.get(id) ?? 0,
      text: `Only the first ${plural(frames, "frame")} of ${name} ${frames === 1 ? "is" : "are"} stored: its ingest is under way, or was cut short`,
      filter: `capture == ${JSON.stringify(name)}`,
    }));
}

/** `groups` spares a query, for a caller who has counted by `inconclusive` already. */
export function caveatsOf(
  source: SqlRunner,
  condition: Condition,
  groups: readonly { inconclusive: string | null; count: number }[] = groupsOf(source, condition, {
    by: { inconclusive: inconclusiveIn(source.database) },
    measures: { count: COUNT },
    where: `${inconclusiveIn(source.database).sql} NOTNULL`,
  }),
): Attention[] {
  const counts = countsBy(groups, ({ inconclusive }) => inconclusive);
  const reasons = Object.entries(REASONS).flatMap(([reason, { why }]) => {
    const count = counts.get(reason);
    if (!count) return [];
    const text = `${plural(count, "handshake")} ${count === 1 ? "is" : "are"} inconclusive: ${why}`;
    return [{ id: "inconclusive", count, text, filter: `inconclusive == ${reason}` }];
  });
  return [...partialCaptures(source, condition), ...reasons];
}

/** The inconclusive ones among these groups, by their outcome. */
export function inconclusiveByOutcome(
  groups: readonly { inconclusive: string | null; outcome: string | null; count: number }[],
): Record<string, number> {
  const inconclusive = groups.filter((group) => group.inconclusive !== null);
  return Object.fromEntries(countsBy(inconclusive, ({ outcome }) => String(outcome)));
}
