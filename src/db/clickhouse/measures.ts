/** What `top` measures, in ClickHouse's SQL. It must agree with query/sqlite-top.ts. */
import { formatNanos } from "../filter/times.js";
import type { Measure } from "../query/source.js";

const IS_PROBE = "(outcome = 'version_mismatch' AND ifNull(quic_version, '') LIKE '0x_a_a_a_a')";

const countIf = (condition: string): string => `countIf(ifNull(${condition}, 0))`;

/** By nearest rank, which ClickHouse's own quantiles do not use. */
function percentile(column: string, percent: number): string {
  const [value, isKnown] = [`toInt64(ifNull(${column}, 0) * 1000 + 0.5)`, `ifNull(${column} >= 0, 0)`];
  const rank = `toInt64(intDiv(countIf(${isKnown}) * ${percent} + 99, 100))`;
  return `if(${rank} = 0, NULL, arraySort(groupArrayIf(${value}, ${isKnown}))[${rank}] / 1000)`;
}

export const MEASURES: Record<Measure, string> = {
  count: "count()",
  captures: "uniqExact(capture_origin)",
  first_seen: "min(time_ns)",
  last_seen: "max(time_ns)",
  established: countIf("outcome = 'established'"),
  failed: countIf(`outcome != 'established' AND isNull(inconclusive) AND NOT ${IS_PROBE}`),
  inconclusive: "countIf(isNotNull(inconclusive))",
  names: "uniqExactIf(ifNull(sni, ''), isNotNull(sni))",
  clients: "uniqExact(ifNull(client_ip, ''))",
  response_ms_median: percentile("response_ms", 50),
  handshake_ms_median: percentile("handshake_ms", 50),
  handshake_ms_p95: percentile("handshake_ms", 95),
};

export function readMeasure(name: Measure, stored: unknown): string | number | null {
  if (stored === null) return null;
  return name === "first_seen" || name === "last_seen" ? formatNanos(BigInt(String(stored))) : Number(stored);
}
