import { hash } from "node:crypto";
import { RULES_VERSION } from "../../identity/identify/rules.js";
import type { Field } from "../fields/field.js";
import { expression } from "../fields/flat-columns.js";
import { INCONCLUSIVE } from "../fields/inconclusive.js";
import { allOf, type Filter } from "../filter/filter.js";
import type { SqliteSource } from "../query/sqlite-source.js";
import { allCaptures, type Capture } from "../store/captures.js";
import { statement } from "../store/database.js";
import { KNOWLEDGE } from "../store/identity.js";
import { storedLabels } from "../store/labels.js";
import { checkUndisturbed } from "../store/read-only.js";
import { COLUMNS, IDENTITY_COLUMNS, type RemoteColumn, RULES_COLUMN } from "./columns.js";
import { quote } from "./quote.js";
import type { Server, StoredRow } from "./server.js";
import { remoteLabels } from "./source.js";

/** A batch's uids must fit a query, which ClickHouse limits to 256 KiB. */
const BATCH_ROWS = 5000;

/** ClickHouse refuses an insert into more partitions, which are months here. */
const MAX_PARTITIONS = 100;

export interface PushOutcome {
  sent: number;
  /** The server had them, from an earlier push or another sensor. */
  known: number;
}

type Retry = <T>(action: () => Promise<T>) => Promise<T>;

interface Candidate {
  id: number;
  day: string;
  knowledge: number;
  capture_origin: unknown;
  inconclusive: unknown;
  /** The server's copy, if it has a poorer one. */
  serverCopy?: StoredRow;
}

/** A row that knows no more is sent again if the rest of its capture has changed its `inconclusive`. */
const JUDGEMENT_COLUMNS = COLUMNS.filter(({ name }) => name === "capture_origin" || name === "inconclusive");

const CANDIDATE_COLUMNS = [...IDENTITY_COLUMNS, ...JUDGEMENT_COLUMNS, ...COLUMNS.filter(({ name }) => name === "id")];

const is = (field: Field, value: bigint): Filter => ({ kind: "test", field, test: { op: "in", values: [value] } });

/**
 * Sends a database's handshakes to ClickHouse. All that it remembers is on the server: it asks which captures and rows
 * are there, and sends the rest. So any step can be cut short or repeated.
 */
export class Pusher {
  readonly outcome: PushOutcome = { sent: 0, known: 0 };
  private readonly source: SqliteSource;
  private readonly server: Server;
  private readonly retry: Retry;
  private columns = COLUMNS;
  /** By uid. */
  private readonly batch = new Map<string, Candidate>();
  /** The captures that the batch completes. */
  private finished: string[] = [];

  constructor(source: SqliteSource, server: Server, retry: Retry) {
    this.source = source;
    this.server = server;
    this.retry = retry;
  }

  /**
   * `leftOut` are the columns that the server lacks. With `recheck`, captures that it lists as whole are compared row by
   * row too.
   */
  async push(
    leftOut: readonly RemoteColumn[],
    recheck: boolean,
    onProgress: (outcome: PushOutcome) => void,
  ): Promise<void> {
    const { database } = this.source;
    if (leftOut.length > 0)
      this.columns = COLUMNS.filter((column) => !leftOut.includes(column) && column !== RULES_COLUMN);
    database.exec("BEGIN"); // one view of a database that an ingest may still be writing to
    const captures = allCaptures(database).map((capture) => ({ capture, ...this.stateOf(capture) }));
    const pushed = recheck ? new Set() : await this.pushedAmong(captures.map(({ state }) => state));
    for (const { capture, state, count } of captures) {
      if (pushed.has(state)) {
        this.outcome.known += count;
        continue;
      }
      for (const row of this.rows(CANDIDATE_COLUMNS, this.source.ids({ filter: recordsOf(capture) }))) {
        this.addToBatch(row);
        if (this.batch.size < BATCH_ROWS) continue;
        await this.flush();
        onProgress(this.outcome);
      }
      if (capture.state === "complete") this.finished.push(state);
    }
    await this.flush();
    await this.retry(() => this.pushLabels());
    database.exec("COMMIT");
  }

  private *rows(columns: readonly RemoteColumn[], ids: Iterable<bigint | number>): Iterable<StoredRow> {
    const fields = columns.map(({ field }) => field);
    for (const stored of this.source.stored(fields, ids)) {
      const row: StoredRow = {};
      for (let at = 0; at < columns.length; at++) {
        const value = columns[at].convert(stored[at]);
        if (value !== null) row[columns[at].name] = value;
      }
      yield row;
    }
  }

  /** Changes whenever the capture's records do, or what is sent of them. */
  private stateOf({ id, origin, frames, digest, ingested_at }: Capture): { state: string; count: number } {
    const sql = `SELECT count(*) AS count, max(id), sum(${KNOWLEDGE}), sum(length(${INCONCLUSIVE}))
      FROM records r WHERE capture_id = ?`;
    const records = statement<{ count: number }>(this.source.database, sql).get(id);
    const state = hash(
      "sha256",
      JSON.stringify([origin, frames, digest, ingested_at, records, RULES_VERSION, this.columns.length]),
    ).slice(0, 32);
    return { state, count: records?.count ?? 0 };
  }

  private async pushedAmong(states: string[]): Promise<Set<unknown>> {
    const pushed = new Set<unknown>();
    for (let at = 0; at < states.length; at += BATCH_ROWS) {
      const some = states.slice(at, at + BATCH_ROWS).map(quote);
      const sql = `SELECT state FROM ${this.server.table("pushed_captures")} WHERE state IN (${some})`;
      for (const { state } of await this.retry(() => this.server.select(sql))) pushed.add(state);
    }
    return pushed;
  }

  private addToBatch({ id, uid, day, knowledge, capture_origin, inconclusive = null }: StoredRow): void {
    const duplicate = this.batch.get(String(uid));
    if (duplicate) this.outcome.known++;
    if (duplicate && duplicate.knowledge >= Number(knowledge)) return;
    this.batch.set(String(uid), {
      id: Number(id),
      day: String(day),
      knowledge: Number(knowledge),
      capture_origin,
      inconclusive,
    });
  }

  private async flush(): Promise<void> {
    const { server, batch, outcome } = this;
    let sent: number | undefined;
    // After a failure some shards may have their rows, so each attempt asks again.
    await this.retry(async () => {
      const missing = await this.missingRows();
      sent ??= missing.length;
      for (const some of withinPartitionLimit(missing)) await server.insert("handshakes", this.rowsFor(some));
    });
    const states = this.finished.map((state) => ({ state }));
    await this.retry(() => server.insert("pushed_captures", states));
    outcome.sent += sent ?? 0;
    outcome.known += batch.size - (sent ?? 0);
    batch.clear();
    this.finished = [];
  }

  /** Those of the batch that the server lacks, or knows less of, or has with older names. */
  private async missingRows(): Promise<Candidate[]> {
    if (this.batch.size === 0) return [];
    const missing = new Map(this.batch);
    const days = new Set([...missing.values()].map(({ day }) => day));
    const rules = this.columns.includes(RULES_COLUMN) ? RULES_COLUMN.name : `${RULES_VERSION} AS rules`;
    const hasJudgement = JUDGEMENT_COLUMNS.every((column) => this.columns.includes(column));
    const sql = `SELECT uid, knowledge, ${rules}, capture_origin, capture, sensor${hasJudgement ? ", inconclusive" : ""}
      FROM ${this.server.table("handshakes")} FINAL WHERE day IN (${[...days].map(quote)}) AND uid IN (${[...missing.keys()].map(quote)})`;
    for await (const serverCopy of this.server.stream(sql)) {
      const candidate = missing.get(String(serverCopy.uid));
      if (!candidate) continue;
      const lead = candidate.knowledge - Number(serverCopy.knowledge) || RULES_VERSION - Number(serverCopy.rules);
      const isJudgedAnew =
        hasJudgement &&
        serverCopy.capture_origin === candidate.capture_origin &&
        serverCopy.inconclusive !== candidate.inconclusive;
      if (lead > 0 || (lead === 0 && isJudgedAnew)) candidate.serverCopy = serverCopy;
      else missing.delete(String(serverCopy.uid));
    }
    return [...missing.values()];
  }

  /** As in a merge, a capture keeps the name and sensor that it first came with. */
  private *rowsFor(candidates: readonly Candidate[]): Iterable<StoredRow> {
    const copies = new Map(candidates.map(({ id, serverCopy }) => [id, serverCopy]));
    for (const row of this.rows(this.columns, copies.keys())) {
      const serverCopy = copies.get(Number(row.id));
      const isSameCapture = serverCopy !== undefined && serverCopy.capture_origin === row.capture_origin;
      yield isSameCapture ? { ...row, capture: serverCopy.capture, sensor: serverCopy.sensor ?? row.sensor } : row;
    }
    checkUndisturbed(this.source.database);
  }

  private async pushLabels(): Promise<void> {
    const there = await remoteLabels(this.server);
    const changed = storedLabels(this.source.database).filter(({ profile, label }) => there.get(profile) !== label);
    const rows = changed.map((label) => ({ ...label, pushed_ms: Date.now() }));
    await this.server.insert("labels", rows);
  }
}

function* withinPartitionLimit(candidates: readonly Candidate[]): Iterable<Candidate[]> {
  const monthOf = ({ day }: Candidate): string => day.slice(0, 7);
  const months = [...new Set(candidates.map(monthOf))];
  while (months.length > 0) {
    const some = new Set(months.splice(0, MAX_PARTITIONS));
    yield candidates.filter((candidate) => some.has(monthOf(candidate)));
  }
}

/** While a capture is being read, a partial hello without a random may yet get one, and with it another uid. */
function recordsOf({ id, state }: Capture): Filter {
  const own = is(expression("capture_id", "integer", "r.capture_id"), BigInt(id));
  return state === "complete"
    ? own
    : allOf(own, is(expression("has_random", "boolean", "r.client_random NOTNULL"), 1n));
}
