/** Records of format 1 have no outcome. A query that would have needed one must not pass for a full answer. */

import { plural } from "../../base/text/words.js";
import { type Database, statement } from "../store/connection.js";

const NEEDS_OUTCOME = /\b(outcome|icmp_error|icmp_from|handshake_ms|retransmissions|token_length|first_time_ns)\b/i;
const OLD_CAPTURES = `SELECT id FROM captures c WHERE read_format < 2
  AND EXISTS (SELECT 1 FROM records WHERE capture_id = c.id)`;

const incomplete = new WeakSet<Database>();

export const needsOutcome = (sql: string): boolean => NEEDS_OUTCOME.test(sql);

/** The ids of the captures that have such records. */
export function oldCaptures(database: Database): number[] {
  return statement<number>(database, OLD_CAPTURES).pluck().all();
}

/** Notes that an answer rests on values that old records lack, if there are any. */
export function noteOldRecords(database: Database): void {
  incomplete.add(database);
}

export const hasMetOldRecords = (database: Database): boolean => incomplete.has(database);

/** How to fill the old records in, if there are any. */
export function refillAdvice(database: Database): string | undefined {
  const captures = oldCaptures(database).length;
  if (captures === 0) return undefined;
  const [count] = statement<number>(database, `SELECT count(*) FROM records WHERE capture_id IN (${OLD_CAPTURES})`)
    .pluck()
    .all();
  return (
    `no outcome is known for ${plural(count, "handshake")} that an older quicsift read. ` +
    `To fill ${count === 1 ? "it" : "them"} in, run \`quicsift ingest\` again on the ${captures === 1 ? "capture" : "captures"} that \`quicsift captures\` shows as outdated`
  );
}
