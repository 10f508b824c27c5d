/** The first look at many handshakes. */
import { columnNamed } from "../fields/field-names.js";
import type { Filter } from "../filter/filter.js";
import { formatNanos } from "../filter/times.js";
import { senderText } from "../identify/sender-text.js";
import { OUTCOMES } from "../query/census.js";
import type { SqliteSource } from "../query/sqlite-source.js";
import { type Database, statement } from "../store/database.js";
import { type Attention, attentionOf } from "./attention.js";
import { addTo, KINDS, Tally } from "./tally.js";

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
  clients: Ranked[];
  attention: Attention[];
}

function ranked<Key>(counts: Iterable<[Key, number]>, limit: number): [Key, number][] {
  return [...counts]
    .filter(([, count]) => count > 0)
    .sort((a, b) => b[1] - a[1])
    .slice(0, limit);
}

/** The value at a place in the sorted order, by Hoare's selection, which reorders them. */
function valueAt(values: Float64Array, place: number): number {
  for (let [start, end] = [0, values.length - 1]; start < end; ) {
    const pivot = values[place];
    let [low, high] = [start, end];
    while (low <= high) {
      while (values[low] < pivot) low++;
      while (values[high] > pivot) high--;
      if (low > high) break;
      const value = values[low];
      values[low++] = values[high];
      values[high--] = value;
    }
    if (high < place) start = low;
    if (place < low) end = high;
  }
  return values[place];
}

function timesOf({ microseconds }: Tally): Summary["handshake_ms"] {
  const at = (percent: number): number =>
    valueAt(microseconds, Math.ceil((percent * microseconds.length) / 100) - 1) / 1000;
  return microseconds.length === 0 ? null : { median: at(50), p95: at(95) };
}

type Sender = Parameters<typeof senderText>[0];
const NO_SENDER = { stack: null, tls_library: null, imitates: null };

function clientsOf(database: Database, { clients, shapeIds }: Tally) {
  const shapes = statement<{ alpn: string; label: string | null }>(
    database,
    `SELECT alpn, ${columnNamed("label").field.sql} AS label FROM shapes s WHERE id = ?`,
  );
  const senders = statement<Sender>(database, "SELECT stack, tls_library, imitates FROM senders WHERE id = ?");
  const counts = {
    protocols: new Map<string | null, number>(),
    clients: new Map<string, number>(),
    imitators: new Map<string, number>(),
  };
  for (const [key, count] of clients) {
    const [{ alpn, label }] = shapes.all(key % shapeIds);
    const sender = senders.get(Math.floor(key / shapeIds)) ?? NO_SENDER;
    const offered = new Set<string>(JSON.parse(alpn));
    for (const protocol of offered.size > 0 ? offered : [null]) addTo(counts.protocols, protocol, count);
    // An imitator has the profile, and so the label, of the client that it copies.
    addTo(counts.clients, (sender.imitates ? null : label) ?? senderText(sender), count);
    if (sender.imitates) addTo(counts.imitators, sender.imitates, count);
  }
  return counts;
}

/** `limit` is the length of each ranking. */
export function summaryOf(source: SqliteSource, filter: Filter, limit: number): Summary {
  const { database } = source;
  return database.transaction((): Summary => {
    const tally = new Tally(source, filter);
    const { protocols, clients, imitators } = clientsOf(database, tally);
    const kinds = KINDS.map((kind, index) => [kind, tally.kinds[index]]);
    const nameOf = statement<string | null>(database, "SELECT name FROM server_names WHERE id = ?").pluck();
    const top = (counts: Map<string | null, number>): Ranked[] =>
      ranked(counts, limit).map(([name, count]) => ({ name, count }));
    return {
      handshakes: tally.total,
      first_seen: formatNanos(tally.first),
      last_seen: formatNanos(tally.last),
      outcomes: Object.fromEntries(kinds.slice(0, OUTCOMES.length)),
      without_outcome: Object.fromEntries(kinds.slice(OUTCOMES.length)),
      handshake_ms: timesOf(tally),
      names: ranked(tally.names.asked.entries(), limit).map(([id, count]) => ({ name: nameOf.get(id) ?? null, count })),
      protocols: top(protocols),
      clients: top(clients),
      attention: attentionOf(database, tally, imitators),
    };
  })();
}
