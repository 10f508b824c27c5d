/** All that a summary counts, in one pass over the records, in the manner of query/census.ts. */
import { columnNamed } from "../../db/fields/field-names.js";
import type { Filter } from "../../db/filter/filter.js";
import { inSlices, numbersIn, OUTCOMES } from "../../db/query/census.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { type Database, statement } from "../../db/store/database.js";
import { senderText } from "../../identity/identify/sender-text.js";

const COMMA = 0x2c;

/** The outcomes, and the three reasons to have none. */
export const KINDS = [...OUTCOMES, "tcp", "google_quic", "outdated"];

const KIND = `CASE r.outcome ${OUTCOMES.map((name, kind) => `WHEN '${name}' THEN ${kind}`).join(" ")}
  ELSE ${OUTCOMES.length} + CASE WHEN r.transport = 'tcp' THEN 0 WHEN r.version >> 16 = 0x5130 THEN 1 ELSE 2 END END`;

/** What a failure came with, after its outcome. */
const DETAIL = `r.outcome || ' ' || CASE r.outcome WHEN 'version_mismatch' THEN printf('0x%08x', r.version)
  WHEN 'unreachable' THEN r.icmp_error ELSE json_extract(r.close, '$.alert') END`;

/** Of the handshakes that have an outcome. */
export interface Score {
  count: number;
  failed: number;
}

/** Gives the score of each address in a list with commas. Making a string of each would cost as much as the query. */
class AddressList {
  private readonly text: Buffer;
  private readonly scores: Map<string, Score>;
  private readonly byHash = new Map<number, { start: number; length: number; score: Score }>();
  private at = 0;

  constructor(text: Buffer, scores: Map<string, Score>) {
    this.text = text;
    this.scores = scores;
  }

  next(): Score {
    const { text, at: start } = this;
    let [end, hash] = [start, 0];
    while (end < text.length && text[end] !== COMMA) hash = (Math.imul(hash, 131) + text[end++]) & 0x3fffffff;
    this.at = end + 1;
    const known = this.byHash.get(hash);
    if (known?.length === end - start) {
      let same = 0;
      while (same < known.length && text[start + same] === text[known.start + same]) same++;
      if (same === known.length) return known.score;
    }
    const address = text.toString("latin1", start, end);
    const score = this.scores.get(address) ?? { count: 0, failed: 0 };
    this.scores.set(address, score);
    this.byHash.set(hash, { start, length: end - start, score });
    return score;
  }
}

/** Plain values, which can cross to another thread. */
export interface Tally {
  total: number;
  /** The first and last time of each slice of records. */
  ends: bigint[];
  truncated: number;
  fellBack: number;
  /** By position in KINDS. */
  kinds: Uint32Array;
  /** By the name's id: all its hellos, those with an outcome, and those of them that were not established. */
  names: Record<"asked" | keyof Score, Uint32Array>;
  servers: Map<string, Score>;
  protocols: Map<string | null, number>;
  clients: Map<string, number>;
  /** By the stack that they copy. */
  imitators: Map<string, number>;
  /** By outcome and detail, with a space between them. */
  details: Map<string, number>;
  /** For each slice: its `handshake_ms`, but for the negative ones of a clock that stepped back. */
  microseconds: Float64Array[];
}

function addTo<Key>(counts: Map<Key, number>, key: Key, count: number): void {
  counts.set(key, (counts.get(key) ?? 0) + count);
}

export const lastIdOf = (database: Database, table: string): number =>
  Number(database.prepare(`SELECT max(id) FROM ${table}`).pluck().get());

function addRecords({ kinds, names }: Tally, namesAndKinds: Float64Array, servers: AddressList): void {
  for (let index = 0; index < namesAndKinds.length; index++) {
    const name = Math.floor(namesAndKinds[index] / KINDS.length);
    const kind = namesAndKinds[index] - name * KINDS.length;
    kinds[kind]++;
    names.asked[name]++;
    const server = servers.next();
    if (kind >= OUTCOMES.length) continue;
    server.count++;
    names.count[name]++;
    if (kind === 0) continue;
    server.failed++;
    names.failed[name]++;
  }
}

const NO_SENDER = { stack: null, tls_library: null, imitates: null };

/** Each key is a sender's id or 0, times `shapeIds`, plus a shape's id. */
function addClients(tally: Tally, database: Database, keys: Float64Array, shapeIds: number): void {
  const shapes = statement<{ alpn: string; label: string | null }>(
    database,
    `SELECT alpn, ${columnNamed("label").field.sql} AS label FROM shapes s WHERE id = ?`,
  );
  const senders = statement<Parameters<typeof senderText>[0]>(
    database,
    "SELECT stack, tls_library, imitates FROM senders WHERE id = ?",
  );
  const counts = new Map<number, number>();
  for (let index = 0; index < keys.length; index++) addTo(counts, keys[index], 1);
  for (const [key, count] of counts) {
    const [{ alpn, label }] = shapes.all(key % shapeIds);
    const sender = senders.get(Math.floor(key / shapeIds)) ?? NO_SENDER;
    const offered = new Set<string>(JSON.parse(alpn));
    for (const protocol of offered.size > 0 ? offered : [null]) addTo(tally.protocols, protocol, count);
    // An imitator has the profile, and so the label, of the client that it copies.
    addTo(tally.clients, (sender.imitates ? null : label) ?? senderText(sender), count);
    if (sender.imitates) addTo(tally.imitators, sender.imitates, count);
  }
}

/** `only` is a further condition. Call within a transaction, or an ingest could add an id that has no room. */
export function tallyOf(source: SqliteSource, filter: Filter, only = "1"): Tally {
  const [nameIds, shapeIds] = ["server_names", "shapes"].map((table) => lastIdOf(source.database, table) + 1);
  const tally: Tally = {
    total: 0,
    ends: [],
    truncated: 0,
    fellBack: 0,
    kinds: new Uint32Array(KINDS.length),
    names: { asked: new Uint32Array(nameIds), count: new Uint32Array(nameIds), failed: new Uint32Array(nameIds) },
    servers: new Map(),
    protocols: new Map(),
    clients: new Map(),
    imitators: new Map(),
    details: new Map(),
    microseconds: [],
  };
  const aggregates = `count(*), count(*) FILTER (WHERE r.status = 'truncated'), sum(r.fell_back), sum(r.handshake_ms >= 0),
    CAST(group_concat(CAST(r.handshake_ms * 1000 + 0.5 AS INTEGER)) FILTER (WHERE r.handshake_ms >= 0) AS BLOB),
    CAST(group_concat(r.name_id * ${KINDS.length} + ${KIND}) AS BLOB),
    CAST(group_concat(coalesce(r.sender_id, 0) * ${shapeIds} + r.shape_id) AS BLOB),
    CAST(group_concat(r.server_ip) AS BLOB),
    json_group_array(${DETAIL}) FILTER (WHERE r.outcome != 'established'), min(r.time_ns), max(r.time_ns)`;
  for (const row of inSlices(source, aggregates, filter, only)) {
    const [count, truncated, fellBack, timed] = row.slice(0, 4).map(Number);
    const [times, names, clients, servers, details] = row.slice(4) as Buffer[];
    if (count === 0) continue;
    tally.total += count;
    tally.truncated += truncated;
    tally.fellBack += fellBack;
    tally.ends.push(...row.slice(-2).filter((time) => typeof time === "bigint"));
    tally.microseconds.push(numbersIn(times, timed));
    addRecords(tally, numbersIn(names, count), new AddressList(servers, tally.servers));
    addClients(tally, source.database, numbersIn(clients, count), shapeIds);
    for (const detail of JSON.parse(String(details))) if (detail !== null) addTo(tally.details, detail, 1);
  }
  return tally;
}

/** Adds a tally of other records. */
export function absorb(tally: Tally, other: Tally): void {
  for (const key of ["total", "truncated", "fellBack"] as const) tally[key] += other[key];
  tally.ends.push(...other.ends);
  tally.microseconds.push(...other.microseconds);
  const addAll = (sums: Uint32Array, counts: Uint32Array) => sums.set(sums.map((sum, id) => sum + (counts[id] ?? 0)));
  addAll(tally.kinds, other.kinds);
  for (const key of ["asked", "count", "failed"] as const) addAll(tally.names[key], other.names[key]);
  for (const key of ["protocols", "clients", "imitators", "details"] as const) {
    for (const [name, count] of other[key]) addTo(tally[key], name, count);
  }
  for (const [address, { count, failed }] of other.servers) {
    const own = tally.servers.get(address) ?? { count: 0, failed: 0 };
    tally.servers.set(address, { count: own.count + count, failed: own.failed + failed });
  }
}
