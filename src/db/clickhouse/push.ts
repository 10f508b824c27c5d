import { hash } from "node:crypto";
import { jsonMember, printableJson } from "../../base/text/printable.js";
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
const PIECE_ROWS = 32;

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

/** By uid. */
type Batch = Map<string, Candidate>;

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
  private batch: Batch = new Map();
  /** The captures that the batch completes. */
  private finished: string[] = [];
  /** The batch before, which is sent while this one is gathered and looked up. */
  private previous = { batch: new Map() as Batch, isSent: Promise.resolve() };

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
      const fields = CANDIDATE_COLUMNS.map(({ field }) => field);
      const convert = (stored: unknown, at: number): unknown => CANDIDATE_COLUMNS[at].convert(stored);
      for (const row of this.source.stored(fields, { filter: recordsOf(capture) }, convert)) {
        this.addToBatch(row);
        if (this.batch.size < BATCH_ROWS) continue;
        await this.flush();
        onProgress(this.outcome);
      }
      if (capture.state === "complete") this.finished.push(state);
    }
    await this.flush();
    await this.previous.isSent;
    await this.retry(() => this.pushLabels());
    database.exec("COMMIT");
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

  private addToBatch([day, uid, knowledge, capture_origin, inconclusive, id]: unknown[]): void {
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

  /** Returns once the batch before is on the server, and this one on its way. */
  private async flush(): Promise<void> {
    const { batch, finished, previous } = this;
    [this.batch, this.finished] = [new Map(), []];
    if ([...batch.keys()].some((uid) => previous.batch.has(uid))) await previous.isSent;
    // A failure here is left for `send` to meet, so that only one step at a time waits to be tried again.
    const missing = await this.missingRows(batch).catch(() => undefined);
    await previous.isSent;
    this.previous = { batch, isSent: this.send(batch, missing, finished) };
    this.previous.isSent.catch(() => {}); // it is awaited later
  }

  private async send(batch: Batch, lookedUp: Candidate[] | undefined, finished: string[]): Promise<void> {
    const { server, outcome } = this;
    let sent: number | undefined;
    await this.retry(async () => {
      // After a failure some shards may have their rows, so each further attempt asks again.
      const missing = (sent === undefined && lookedUp) || (await this.missingRows(batch));
      sent ??= missing.length;
      for (const some of withinPartitionLimit(missing)) await server.insert("handshakes", this.rowsFor(some));
    });
    const states = finished.map((state) => JSON.stringify({ state }));
    if (states.length > 0) await this.retry(() => server.insert("pushed_captures", [states.join("\n")]));
    outcome.sent += sent ?? 0;
    outcome.known += batch.size - (sent ?? 0);
  }

  /** Those of the batch that the server lacks, or knows less of, or has with older names. */
  private async missingRows(batch: Batch): Promise<Candidate[]> {
    if (batch.size === 0) return [];
    const missing = new Map(batch);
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
  private *rowsFor(candidates: readonly Candidate[]): Iterable<string> {
    const { columns } = this;
    const memberOf = (at: number, value: unknown): string =>
      value === null ? "" : jsonMember(columns[at].name, printableJson(value));
    const [capture, sensor] = ["capture", "sensor"].map((wanted) => columns.findIndex(({ name }) => name === wanted));
    const rows = this.source.stored(
      columns.map(({ field }) => field),
      candidates.map(({ id }) => id),
      (stored, at) => memberOf(at, columns[at].convert(stored)),
    );
    let [next, piece] = [0, ""];
    for (const members of rows) {
      const { serverCopy, capture_origin } = candidates[next++];
      if (serverCopy && serverCopy.capture_origin === capture_origin) {
        members[capture] = memberOf(capture, serverCopy.capture);
        members[sensor] = memberOf(sensor, serverCopy.sensor) || members[sensor];
      }
      piece += `{${members.filter(Boolean).join()}}\n`;
      if (next % PIECE_ROWS > 0 && next < candidates.length) continue;
      checkUndisturbed(this.source.database);
      yield piece;
      piece = "";
    }
    checkUndisturbed(this.source.database);
  }

  private async pushLabels(): Promise<void> {
    const there = await remoteLabels(this.server);
    const changed = storedLabels(this.source.database).filter(({ profile, label }) => there.get(profile) !== label);
    const rows = changed.map((label) => JSON.stringify({ ...label, pushed_ms: Date.now() }));
    if (rows.length > 0) await this.server.insert("labels", [rows.join("\n")]);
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
