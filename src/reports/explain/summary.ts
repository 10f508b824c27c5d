/** The first look at many handshakes. */

import type { Filter } from "../../db/filter/filter.js";
import { formatNanos } from "../../db/filter/times.js";
import { inconclusiveByOutcome } from "../../db/query/caveats.js";
import { COUNT, countOf, countsBy, groupsOf, nearestRank, text } from "../../db/query/groups.js";
import { OUTCOMES } from "../../db/query/outcomes.js";
import { type Condition, conditionOf } from "../../db/query/sqlite-dialect.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { spanOf } from "../../db/query/timeline.js";
import { statement } from "../../db/store/database.js";
import { senderText } from "../../identity/identify/sender-text.js";
import { attentionOf } from "./attention.js";
import type { Ranked, Summary } from "./summary-text.js";
import { REASONS_FOR_NO_OUTCOME, type Totals, totalsOf } from "./totals.js";

/** Equal counts keep their order. */
const largest = <Key>(counts: Iterable<[Key, number]>, limit: number): [Key, number][] =>
  [...counts]
    .filter(([, count]) => count > 0)
    .sort((a, b) => b[1] - a[1])
    .slice(0, limit);

function protocolsIn(alpn: string): (string | null)[] {
  const protocols: string[] = JSON.parse(alpn);
  return protocols.length > 0 ? [...new Set(protocols)] : [null];
}

function clientAddresses(source: SqliteSource, condition: Condition, limit: number): Ranked[] {
  const by = { name: text("+r.client_ip") };
  return groupsOf(source, condition, { by, measures: { count: COUNT }, orderBy: "count DESC, name", limit });
}

/** In milliseconds, of microseconds. */
function percentiles(times: number[], ...percents: number[]): number[] {
  const sorted = new Float64Array(times).sort();
  return percents.map((percent) => Number(nearestRank(sorted, percent)) / 1000);
}

function slowestServers({ servers }: Totals, limit: number): Summary["slowest_servers"] {
  return [...servers]
    .filter(([, { times }]) => times.length > 0)
    .map(([name, { times }]) => ({ name, count: times.length, handshake_ms_median: percentiles(times, 50)[0] }))
    .sort((a, b) => b.handshake_ms_median - a.handshake_ms_median || (a.name < b.name ? -1 : 1))
    .slice(0, limit);
}

/** `limit` is the length of each ranking. Call within a transaction, so that all its queries see the same rows. */
export function summaryOf(source: SqliteSource, filter: Filter, limit: number): Summary {
  const condition = conditionOf(filter);
  const totals = totalsOf(source, condition);
  const [first = null, last = null] = spanOf(source, condition);
  const times = [...totals.servers.values()].flatMap((server) => server.times);
  const [median, p95] = percentiles(times, 50, 95);
  const { clients } = totals;
  const outcomes = countsBy(totals.kinds, ({ outcome }) => outcome);
  const offers = clients.flatMap(({ alpn, count }) => protocolsIn(alpn).map((protocol) => ({ protocol, count })));
  const countsOf = (keys: string[]) => Object.fromEntries(keys.map((key) => [key, outcomes.get(key) ?? 0]));
  const top = (counts: Map<string | null, number>): Ranked[] =>
    largest(counts, limit).map(([name, count]) => ({ name, count }));
  const nameOf = statement<string | null>(source.database, "SELECT name FROM server_names WHERE id = ?").pluck();
  const names = largest(totals.names.count.entries(), limit);
  return {
    handshakes: countOf(clients),
    first_seen: formatNanos(first),
    last_seen: formatNanos(last),
    outcomes: countsOf(OUTCOMES),
    without_outcome: countsOf(REASONS_FOR_NO_OUTCOME),
    handshake_ms: times.length > 0 ? { median, p95 } : null,
    names: names.map(([nameId, count]) => ({ name: nameOf.get(nameId) ?? null, count })),
    protocols: top(countsBy(offers, ({ protocol }) => protocol)),
    // An imitator has the profile, and so the label, of the client that it copies.
    clients: top(countsBy(clients, (group) => (group.imitates ? null : group.label) ?? senderText(group))),
    attention: attentionOf(source, condition, totals),
    inconclusive: inconclusiveByOutcome(totals.kinds),
    client_addresses: clientAddresses(source, condition, limit),
    slowest_servers: slowestServers(totals, limit),
    client_names: top(countsBy(clients, ({ client_name }) => client_name)),
  };
}
