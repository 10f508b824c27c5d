/** What a summary counts in one pass over the records. */
import { AMPLIFICATION_LIMIT } from "../../analysis/track/amplification.js";
import { inconclusiveDigit } from "../../db/query/caveats.js";
import { microseconds } from "../../db/query/groups.js";
import { type Kind, kindsOf, lastIdIn, oneOf, whether } from "../../db/query/kinds.js";
import { clientKeys, type NamedGroup, namedGroups } from "../../db/query/named-clients.js";
import { IS_PROBE, OUTCOMES } from "../../db/query/outcomes.js";
import type { Condition } from "../../db/query/sqlite-dialect.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";

export const REASONS_FOR_NO_OUTCOME = ["tcp", "google_quic", "outdated"];
/** Google QUIC's versions start with "Q0". */
const OUTCOME_OR_REASON = `coalesce(r.outcome,
  CASE WHEN r.transport = 'tcp' THEN 'tcp' WHEN r.version >> 16 = 0x5130 THEN 'google_quic' ELSE 'outdated' END)`;

const keysFor = (source: SqliteSource) => ({
  outcome: oneOf(OUTCOME_OR_REASON, [...OUTCOMES, ...REASONS_FOR_NO_OUTCOME]),
  inconclusive: inconclusiveDigit(source.database),
  isProbe: whether(IS_PROBE),
  isTruncated: whether("r.status = 'truncated'"),
  fellBack: whether("r.fell_back"),
  isAmplifying: whether(`r.amplification_wait_ms > 0 OR r.amplification > ${AMPLIFICATION_LIMIT}`),
  ...clientKeys(source),
});

export type Counted = Kind<ReturnType<typeof keysFor>>;

/** `attempts` are the handshakes whose outcome says something of the server, and `failed` were not established. */
export type Failures = Record<"attempts" | "failed", number>;

/** Kinds and servers are in the order in which they were first stored. Times are to establish, in microseconds. */
export interface Totals {
  kinds: Counted[];
  clients: NamedGroup[];
  /** Indexed by a name's id. */
  names: Record<"count" | keyof Failures, Uint32Array>;
  servers: Map<string, Failures & { times: number[] }>;
}

const isAttempt = ({ outcome, inconclusive, isProbe }: Counted): boolean =>
  inconclusive === null && !isProbe && OUTCOMES.includes(String(outcome));

export function totalsOf(source: SqliteSource, condition: Condition): Totals {
  const perName = () => new Uint32Array(lastIdIn(source, "server_names") + 1);
  const names = { count: perName(), attempts: perName(), failed: perName() };
  const servers: Totals["servers"] = new Map();
  const visit = (kinds: Counted[], nameIds: number[], serverIps: string[], times: (number | null)[]): void => {
    kinds.forEach((kind, at) => {
      names.count[nameIds[at]]++;
      if (!isAttempt(kind) && times[at] === null) return;
      const server = servers.get(serverIps[at]) ?? { attempts: 0, failed: 0, times: [] };
      if (server.attempts === 0) servers.set(serverIps[at], server);
      if (times[at] !== null) server.times.push(times[at]);
      if (!isAttempt(kind)) return;
      server.attempts++;
      names.attempts[nameIds[at]]++;
      if (kind.outcome === "established") return;
      server.failed++;
      names.failed[nameIds[at]]++;
    });
  };
  const columns = ["r.name_id", "r.server_ip", microseconds("r.handshake_ms")];
  const kinds = kindsOf(source, condition, keysFor(source), columns, visit);
  return { kinds, clients: namedGroups(source, kinds), names, servers };
}
