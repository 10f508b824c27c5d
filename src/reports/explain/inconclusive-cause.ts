import { REASONS } from "../../db/query/inconclusive-text.js";
import type { Evidence } from "./evidence.js";
import type { Cause } from "./model.js";
import { cause } from "./phrases.js";

/** These rest on packets that are there, whatever the capture lacks. */
const SEEN_IN_PACKETS = ["initial_too_small", "hello_incomplete", "server_hello_lost"];

/** Any other cause would be inferred from a silence that this reason explains. */
export function withInconclusive({ record }: Evidence, causes: Cause[]): Cause[] {
  if (record.inconclusive === null) return causes;
  const { why, advice } = REASONS[record.inconclusive];
  // A client that repeats its hello did wait in vain for a while.
  const rest = record.retransmissions ? causes : causes.filter(({ id }) => SEEN_IN_PACKETS.includes(id));
  return [cause("inconclusive", `This is no evidence of a failure: ${why}.`, advice), ...rest];
}
