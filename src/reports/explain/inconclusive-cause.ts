import { REASONS } from "../../db/query/inconclusive-text.js";
import type { Evidence } from "./evidence.js";
import type { Cause } from "./model.js";
import { cause } from "./phrases.js";

/** What the hello itself shows, whatever the capture lacks of the answer. */
const OF_THE_HELLO = ["initial_too_small", "hello_incomplete"];

/** Any other cause would be inferred from a silence that this reason explains. */
export function withInconclusive({ record }: Evidence, causes: Cause[]): Cause[] {
  if (record.inconclusive === null) return causes;
  const { why, advice } = REASONS[record.inconclusive];
  // A client that repeats its hello did wait in vain for a while.
  const rest = record.retransmissions ? causes : causes.filter(({ id }) => OF_THE_HELLO.includes(id));
  return [cause("inconclusive", `This is no evidence of a failure: ${why}.`, advice), ...rest];
}
