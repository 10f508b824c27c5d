/** The first look at many handshakes. */

import { CLIENT_NAME, LABEL } from "../../db/fields/fields.js";
import type { Filter } from "../../db/filter/filter.js";
import { formatNanos } from "../../db/filter/times.js";
import { inconclusiveByOutcome, inconclusiveIn } from "../../db/query/caveats.js";
import {
  COUNT,
  countIf,
  countOf,
  countsBy,
  FIRST_ID,
  FIRST_TIME,
  groupsOf,
  integer,
  LAST_TIME,
  percentile,
  text,
  UNINDEXED_NAME_ID,
} from "../../db/query/groups.js";
import { OUTCOMES } from "../../db/query/outcomes.js";
import { type Condition, conditionOf } from "../../db/query/sqlite-dialect.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { type Database, statement } from "../../db/store/database.js";
import { senderText } from "../../identity/identify/sender-text.js";
import { attentionOf, IS_AMPLIFYING } from "./attention.js";
import type { Ranked, Summary } from "./summary-text.js";

const REASONS_FOR_NO_OUTCOME = ["tcp", "google_quic", "outdated"];
/** Google QUIC's versions start with "Q0". */
const OUTCOME_OR_REASON = `coalesce(r.outcome,
  CASE WHEN r.transport = 'tcp' THEN 'tcp' WHEN r.version >> 16 = 0x5130 THEN 'google_quic' ELSE 'outdated' END)`;

/** Equal counts keep their order. */
const largest = <Key>(counts: Map<Key, number>, limit: number): [Key, number][] =>
  [...counts].sort((a, b) => b[1] - a[1]).slice(0, limit);

/** Who sent the hellos of a shape and a sender, and the protocols that they offer. */
function clientOf(database: Database, shapeId: number, senderId: number) {
  const sql = `SELECT s.alpn, w.stack, w.tls_library, w.imitates, ${LABEL} AS label, ${CLIENT_NAME} AS client
    FROM shapes s LEFT JOIN senders w ON w.id = ? WHERE s.id = ?`;
  type Found = { alpn: string } & Record<"stack" | "tls_library" | "imitates" | "label" | "client", string | null>;
  const [{ alpn, ...found }] = statement<Found>(database, sql).all(senderId, shapeId);
  const protocols: (string | null)[] = JSON.parse(alpn);
  return { ...found, protocols: protocols.length > 0 ? [...new Set(protocols)] : [null] };
}

function clientAddresses(source: SqliteSource, condition: Condition, limit: number): Ranked[] {
  const by = { name: text("+r.client_ip") };
  return groupsOf(source, condition, { by, measures: { count: COUNT }, orderBy: "count DESC, name", limit });
}

function slowestServers(source: SqliteSource, condition: Condition, limit: number): Summary["slowest_servers"] {
  return groupsOf(source, condition, {
    by: { name: text("+r.server_ip") },
    measures: { count: COUNT, handshake_ms_median: { ...percentile("r.handshake_ms", 50), read: Number } },
    where: "r.handshake_ms >= 0",
    orderBy: "handshake_ms_median DESC, name",
    limit,
  });
}

/** `limit` is the length of each ranking. Call within a transaction, so that all its queries see the same rows. */
export function summaryOf(source: SqliteSource, filter: Filter, limit: number): Summary {
  const { database } = source;
  const condition = conditionOf(filter);
  const [{ median, p95, ...totals }] = groupsOf(source, condition, {
    by: {},
    measures: {
      first: FIRST_TIME,
      last: LAST_TIME,
      median: percentile("r.handshake_ms", 50),
      p95: percentile("r.handshake_ms", 95),
      truncated: countIf("r.status = 'truncated'"),
      fellBack: countIf("r.fell_back"),
      amplifying: countIf(IS_AMPLIFYING),
    },
  });
  // Each grouping sorts all the records, so two are made and then added up in several ways.
  const clients = groupsOf(source, condition, {
    by: { shapeId: integer("+r.shape_id"), senderId: integer("r.sender_id") },
    measures: { count: COUNT, firstId: FIRST_ID },
    orderBy: "firstId",
  }).map((group) => ({ ...group, ...clientOf(database, group.shapeId, group.senderId) }));
  const destinations = groupsOf(source, condition, {
    by: {
      nameId: UNINDEXED_NAME_ID,
      serverIp: text("r.server_ip"),
      outcome: text(OUTCOME_OR_REASON),
      inconclusive: inconclusiveIn(database),
    },
    measures: { count: COUNT, firstId: FIRST_ID },
    orderBy: "nameId",
  });

  const outcomes = countsBy(destinations, ({ outcome }) => outcome);
  const offers = clients.flatMap(({ protocols, count }) => protocols.map((protocol) => ({ protocol, count })));
  const countsOf = (keys: string[]) => Object.fromEntries(keys.map((key) => [key, outcomes.get(key) ?? 0]));
  const top = (counts: Map<string | null, number>): Ranked[] =>
    largest(counts, limit).map(([name, count]) => ({ name, count }));
  const nameOf = statement<string | null>(database, "SELECT name FROM server_names WHERE id = ?").pluck();
  const names = largest(
    countsBy(destinations, ({ nameId }) => nameId),
    limit,
  );
  return {
    handshakes: countOf(clients),
    first_seen: formatNanos(totals.first),
    last_seen: formatNanos(totals.last),
    outcomes: countsOf(OUTCOMES),
    without_outcome: countsOf(REASONS_FOR_NO_OUTCOME),
    handshake_ms: median === null || p95 === null ? null : { median, p95 },
    names: names.map(([nameId, count]) => ({ name: nameOf.get(nameId) ?? null, count })),
    protocols: top(countsBy(offers, ({ protocol }) => protocol)),
    // An imitator has the profile, and so the label, of the client that it copies.
    clients: top(countsBy(clients, (group) => (group.imitates ? null : group.label) ?? senderText(group))),
    attention: attentionOf(source, condition, { ...totals, clients, destinations }),
    inconclusive: inconclusiveByOutcome(destinations),
    client_addresses: clientAddresses(source, condition, limit),
    slowest_servers: median === null ? [] : slowestServers(source, condition, limit),
    client_names: top(countsBy(clients, ({ client }) => client)),
  };
}
