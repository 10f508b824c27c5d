/** A summary, and how the terminal and the viewer both word it. */
import { formatDuration, toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import type { Attention } from "../../db/query/caveats.js";
import { withInconclusiveApart } from "../../db/query/inconclusive-text.js";

export interface Ranked {
  /** Null for hellos without one. */
  name: string | null;
  count: number;
}

/** What `summary --format json` prints. */
export interface Summary {
  handshakes: number;
  first_seen: string | null;
  last_seen: string | null;
  outcomes: Record<string, number>;
  /** The rest, by the reason: `tcp`, `google_quic`, or `outdated` for a record of format 1. */
  without_outcome: Record<string, number>;
  /** Of the established handshakes, by nearest rank. */
  handshake_ms: { median: number; p95: number } | null;
  names: Ranked[];
  /** A hello counts for each protocol that it offers. */
  protocols: Ranked[];
  /** By label, else by stack. */
  clients: Ranked[];
  attention: Attention[];
  /** The part of `outcomes` that is no evidence of a failure. */
  inconclusive: Record<string, number>;
  client_addresses: Ranked[];
  /** By address, with the count of the established handshakes that the median is of. */
  slowest_servers: (Ranked & { handshake_ms_median: number })[];
  client_names: Ranked[];
}

/** By the reason to have no outcome: the words, and the filter that chooses those handshakes. */
export const NO_OUTCOME: Record<string, { words: string; filter: string }> = {
  tcp: { words: "(over TCP)", filter: "transport == tcp" },
  google_quic: { words: "(Google QUIC)", filter: "gquic_tags" },
  outdated: { words: "(not known)", filter: "not outcome and transport == quic and not gquic_tags" },
};

export interface Ranking {
  title: string;
  /** Whose `value` each row has. */
  field: string;
  /** What each row's `figure` is. */
  measure: string;
  /** `size` is what the rows are ranked by. */
  rows: { name: string; value: string | null; count: number; figure: string; size: number }[];
}

export const rankingRow = ({ name, count }: Ranked, total: number): Ranking["rows"][number] => ({
  name: name ?? "(none)",
  value: name,
  count,
  figure: `${((count / total) * 100).toFixed(1)}%`,
  size: count,
});

export function rankingsOf(summary: Summary): Ranking[] {
  const row = (ranked: Ranked) => rankingRow(ranked, summary.handshakes);
  const outcomes = withInconclusiveApart({ ...summary.outcomes, ...summary.without_outcome }, summary.inconclusive).map(
    (outcome) => ({ ...row(outcome), name: NO_OUTCOME[outcome.name]?.words ?? outcome.name }),
  );
  const slowest = summary.slowest_servers.map((server) => ({
    ...row(server),
    figure: formatDuration(server.handshake_ms_median),
    size: server.handshake_ms_median,
  }));
  return [
    { title: "Outcomes", field: "outcome", measure: "Share", rows: outcomes },
    { title: "Names", field: "sni", measure: "Share", rows: summary.names.map(row) },
    { title: "Protocols", field: "alpn", measure: "Share", rows: summary.protocols.map(row) },
    { title: "Clients", field: "client_name", measure: "Share", rows: summary.client_names.map(row) },
    { title: "Client addresses", field: "client_ip", measure: "Share", rows: summary.client_addresses.map(row) },
    { title: "Slowest servers", field: "server_ip", measure: "Median to establish", rows: slowest },
  ].filter(({ rows }) => rows.length > 0);
}

export const spanOf = ({ first_seen, last_seen }: Summary): string =>
  first_seen ? `, from ${toTheSecond(first_seen)} to ${toTheSecond(last_seen)} ${zoneName()}` : "";

export const timesOf = ({ handshake_ms: ms }: Summary): string[] =>
  ms ? [`Time to establish: median ${formatDuration(ms.median)}, 95th percentile ${formatDuration(ms.p95)}`] : [];
