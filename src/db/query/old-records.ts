/** Records that an older release read lack the later formats' values. A query that needs one must not pass for a full answer. */

import { ALL_COLUMNS } from "../../analysis/record/columns.js";
import { plural } from "../../base/text/words.js";
import { type Database, statement } from "../store/connection.js";
import { FORMAT } from "../store/formats.js";

/** The names in SQL of what only a reading can tell, with the format that brought each. Old records are all of QUIC. */
const SINCE = new Map<string, number>([
  ...ALL_COLUMNS.filter(({ name, known }) => (known === "start" || known === "end") && name !== "transport").map(
    ({ name, since }) => [name, since] as const,
  ),
  ["first_time_ns", 2],
  ...["last_time_ns", "seen_until_ns", "blind_spot", "inconclusive"].map((name) => [name, 3] as const),
]);

const OLD_CAPTURES = `SELECT id FROM captures c WHERE read_format < ?
  AND EXISTS (SELECT 1 FROM records WHERE capture_id = c.id)`;
const OLD_RECORDS = `SELECT count(*) FROM records WHERE capture_id IN (${OLD_CAPTURES})`;

const needed = new WeakMap<Database, number>();

/** The oldest format whose records have all that the SQL names. */
export const formatNeededBy = (sql: string): number =>
  (sql.toLowerCase().match(/'[^']*'|\w+/g) ?? []).reduce(
    (most: number, word) => Math.max(most, SINCE.get(word) ?? 1),
    1,
  );

/** The ids of the captures that have records of an earlier format. */
export function oldCaptures(database: Database, format = FORMAT): number[] {
  return statement<number>(database, OLD_CAPTURES).pluck().all(format);
}

/** Notes that an answer rests on values which records before that format lack, if there are any. */
export function noteNeed(database: Database, format: number): void {
  needed.set(database, Math.max(format, formatNeededIn(database)));
}

export const formatNeededIn = (database: Database): number => needed.get(database) ?? 1;

/** How to fill in the records from before that format, if there are any. */
export function refillAdvice(database: Database, format = FORMAT): string | undefined {
  const captures = oldCaptures(database, format).length;
  if (captures === 0) return undefined;
  const [count, withoutOutcome] = [format, 2].map(
    (before) => statement<number>(database, OLD_RECORDS).pluck().get(before) ?? 0,
  );
  const lack =
    count === withoutOutcome
      ? "no outcome is known"
      : `newer fields, such as ${withoutOutcome > 0 ? "`outcome` or " : ""}\`inconclusive\`, are not known`;
  return (
    `${lack} for ${plural(count, "handshake")} that an older quicsift read. ` +
    `To fill ${count === 1 ? "it" : "them"} in, run \`quicsift ingest\` again on the ${captures === 1 ? "capture" : "captures"} that \`quicsift captures\` shows as outdated`
  );
}
