/** A tap writes each direction of a link to a file of its own, and neither shows an outcome without the other. */
import type { Count } from "../../analysis/scan/counters.js";
import { forShell } from "../../base/text/words.js";
import { type Capture, countersOf, countHandshakes } from "../store/captures.js";
import { type Database, statement } from "../store/connection.js";
import { FLAGS } from "../store/flags.js";

/** An answer may come so long after the other file's last packet. */
const ANSWER_NANOS = 3_000_000_000n;
const ONLY_HELLOS = `SELECT max(flags & ${FLAGS.answered | FLAGS.server_seen}) IS 0 FROM records WHERE capture_id = ?`;

/** A server's Initial is under keys from the client's, and its Retry matches no connection. */
export const mayBeOnlyAnswers = (counts: readonly Count[], handshakes: number): boolean =>
  handshakes === 0 &&
  counts.some(({ code }) => code === "undecryptable" || code === "unmatched_packet") &&
  !counts.some(({ code }) => code === "initial");

function mayAnswer(answers: Capture, hellos: Capture): boolean {
  if (!answers.first_time_ns || !answers.last_time_ns || !hellos.first_time_ns || !hellos.last_time_ns) return false;
  return (
    BigInt(answers.last_time_ns) >= BigInt(hellos.first_time_ns) &&
    BigInt(answers.first_time_ns) <= BigInt(hellos.last_time_ns) + ANSWER_NANOS
  );
}

/** What to say of a capture that holds the answers to some of the others, in the place of its Initials' warnings. */
export function tapWarning(database: Database, answers: Capture, others: readonly Capture[]): string | undefined {
  if (!mayBeOnlyAnswers(countersOf(database, answers.id), countHandshakes(database, answers.id))) return undefined;
  const hellos = others.filter(
    (other) => mayAnswer(answers, other) && statement(database, ONLY_HELLOS).pluck().get(other.id),
  );
  if (hellos.length === 0) return undefined;
  // A whole path cannot pass for an option.
  const files = [...hellos, answers].map(({ path, name }) => forShell(path ?? name));
  return (
    `it seems to hold only the answers to the clients in ${hellos.map(({ name }) => name).join(", ")}, as a tap writes ` +
    `each direction to a file of its own. Outcomes are wrong until you join them and read that: mergecap -w both.pcapng ${files.join(" ")}`
  );
}
