/** How two databases know that they hold the same handshake, and whose copy to keep. Both are SQL on `records r`. */
import { FLAGS } from "./flags.js";
import { DECRYPTED_COLUMNS } from "./row-layout.js";

export const NANOS_PER_DAY = 86_400_000_000_000n;

/**
 * What was on the wire, and the day in UTC: two sensors' clocks never agree to the microsecond, and a hello that is
 * replayed next week is another event. A partial hello without a random has nothing but its exact time.
 */
export const IDENTITY = `concat_ws(' ', iif(r.client_random ISNULL, r.time_ns, r.time_ns / ${NANOS_PER_DAY}),
  r.client_ip, r.client_port, r.server_ip, r.server_port, hex(r.dcid), hex(r.client_random))`;

const FACTS = [
  "r.name_id > 0",
  "r.chosen_suite NOTNULL",
  "r.close NOTNULL",
  "r.outcome NOTNULL",
  // Twice, so that how it ended counts for more than that a newer release read it.
  "2 * (r.outcome IS 'established')",
  "r.server_packing NOTNULL",
  "r.icmp_error NOTNULL",
  "r.server_icmp_error NOTNULL",
  "r.fell_back NOTNULL",
  "r.fell_back IS 1",
  ...[FLAGS.zero_rtt, FLAGS.answered, FLAGS.retry, FLAGS.hello_retry, FLAGS.version_negotiation, FLAGS.superseded].map(
    (bit) => `r.flags & ${bit} > 0`,
  ),
];

const countOf = (conditions: string[]): string => conditions.map((condition) => `(${condition})`).join(" + ");

/** Higher for the copy that knows more: a whole hello first, then what keys revealed, then the rest of the exchange. */
export const KNOWLEDGE = `(100 * (r.status IN ('complete', 'malformed')) + ${countOf(FACTS)} + 10 * coalesce(
  (SELECT ${countOf(DECRYPTED_COLUMNS.map(({ name }) => `${name} NOTNULL`))} FROM decrypted WHERE handshake_id = r.id), 0))`;
