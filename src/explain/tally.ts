/** All that a summary counts, in one pass over the records, in the manner of query/census.ts. */
import type { Filter } from "../filter/filter.js";
import { inSlices, numbersIn, OUTCOMES } from "../query/census.js";
import { conditionOf } from "../query/sqlite-dialect.js";
import type { SqliteSource } from "../query/sqlite-source.js";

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

export class Tally {
  total = 0;
  first: bigint | null = null;
  last: bigint | null = null;
  truncated = 0;
  fellBack = 0;
  /** By position in KINDS. */
  readonly kinds = new Uint32Array(KINDS.length);
  /** By the name's id: all its hellos, those with an outcome, and those of them that were not established. */
  readonly names: Record<"asked" | keyof Score, Uint32Array>;
  readonly servers = new Map<string, Score>();
  /** By the sender's id or 0, times `shapeIds`, plus the shape's id. */
  readonly clients = new Map<number, number>();
  readonly shapeIds: number;
  /** By outcome and detail, with a space between them. */
  readonly details = new Map<string, number>();
  /** Each `handshake_ms`, but for the negative ones of a clock that stepped back. */
  microseconds = new Float64Array(0);

  /** Call within a transaction, or an ingest could add an id that the arrays have no room for. */
  constructor(source: SqliteSource, filter: Filter) {
    const idsIn = (table: string): number =>
      Number(source.database.prepare(`SELECT max(id) FROM ${table}`).pluck().get()) + 1;
    const names = idsIn("server_names");
    this.names = { asked: new Uint32Array(names), count: new Uint32Array(names), failed: new Uint32Array(names) };
    this.shapeIds = idsIn("shapes");
    // Of all records, an index has the first and last time.
    const end = (which: string): string =>
      conditionOf(filter).sql === "1" ? `(SELECT ${which}(time_ns) FROM records)` : `${which}(r.time_ns)`;
    const aggregates = `${end("min")}, ${end("max")}, count(*) FILTER (WHERE r.status = 'truncated'), sum(r.handshake_ms >= 0),
      CAST(group_concat(CAST(r.handshake_ms * 1000 + 0.5 AS INTEGER)) FILTER (WHERE r.handshake_ms >= 0) AS BLOB),
      CAST(group_concat(r.name_id * ${KINDS.length} + ${KIND}) AS BLOB),
      CAST(group_concat(coalesce(r.sender_id, 0) * ${this.shapeIds} + r.shape_id) AS BLOB),
      CAST(group_concat(r.server_ip) AS BLOB), count(*),
      json_group_array(${DETAIL}) FILTER (WHERE r.outcome != 'established'), sum(r.fell_back)`;
    for (const row of inSlices(source, aggregates, filter)) {
      const [first, last, truncated, timed, times, names, clients, addresses, count, details, fellBack] = row;
      if (typeof first === "bigint" && (this.first === null || first < this.first)) this.first = first;
      if (typeof last === "bigint" && (this.last === null || last > this.last)) this.last = last;
      this.truncated += Number(truncated);
      this.fellBack += Number(fellBack);
      if (!count) continue;
      const numbers = (list: unknown): Float64Array => numbersIn(list as Uint8Array, Number(count));
      this.add(numbers(names), numbers(clients), new AddressList(addresses as Buffer, this.servers));
      this.addTimes(numbersIn(times as Uint8Array, Number(timed)));
      for (const detail of JSON.parse(String(details))) if (detail !== null) addTo(this.details, detail, 1);
    }
  }

  private addTimes(more: Float64Array): void {
    const earlier = this.microseconds;
    this.microseconds = new Float64Array(earlier.length + more.length);
    this.microseconds.set(earlier);
    this.microseconds.set(more, earlier.length);
  }

  private add(namesAndKinds: Float64Array, clients: Float64Array, servers: AddressList): void {
    this.total += clients.length;
    for (let index = 0; index < clients.length; index++) {
      const kind = namesAndKinds[index] % KINDS.length;
      const name = (namesAndKinds[index] - kind) / KINDS.length;
      this.kinds[kind]++;
      this.names.asked[name]++;
      addTo(this.clients, clients[index], 1);
      const server = servers.next();
      if (kind >= OUTCOMES.length) continue;
      server.count++;
      this.names.count[name]++;
      if (kind === 0) continue;
      server.failed++;
      this.names.failed[name]++;
    }
  }
}

export function addTo<Key>(counts: Map<Key, number>, key: Key, count: number): void {
  counts.set(key, (counts.get(key) ?? 0) + count);
}
