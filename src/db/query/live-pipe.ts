/** Lists the handshakes of a pipe that is still being read, each once it is settled. */
import { setTimeout as sleep } from "node:timers/promises";
import { inBatches } from "../../base/bytes/batches.js";
import type { Row } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import { allOf, type Filter } from "../filter/filter.js";
import { type Database, statement } from "../store/database.js";
import type { ListQuery, Source } from "./source.js";

/** Longer than the ingester takes to write what a pipe has brought. */
const POLL_MS = 500;
/** Longer than the first three pauses of a client that repeats its hello (RFC 9002 6.2). */
const SILENT_POLLS = 10;
/** Packets that are stamped within this of the clock are being captured now. */
const RECENT_MS = 10 * 60 * 1000;
const IDS_PER_QUERY = 4096;

const UNLISTED = `SELECT id, outcome IN ('established', 'refused', 'aborted'),
    concat_ws(' ', outcome, status, flags, frames, retransmissions)
  FROM records WHERE id IN (SELECT value FROM json_each(?) UNION ALL SELECT id FROM records WHERE id > ?)`;
const LAST_TIME_MS = "SELECT time_ns / 1000000 FROM records ORDER BY id DESC LIMIT 1";

export class LivePipe {
  private hasInput: boolean | undefined;
  private hasEnded = false;
  private ended: Promise<unknown> = Promise.resolve();
  /** Set once the pipe has proved live. */
  private database: Database | undefined;
  private lastId = 0;
  private waiting = new Map<number, { state: string; polls: number }>();

  get isLive(): boolean {
    return this.database !== undefined;
  }

  get isOpen(): boolean {
    return this.isLive && !this.hasEnded;
  }

  /** Call whenever a pipe has brought something. */
  noteInput(): void {
    this.hasInput = true;
  }

  /**
   * Waits until the ingest ends, or until its pipe proves live: it pauses, or its packets are of now. A stored capture
   * that is poured through a pipe is listed as its file would be.
   */
  async provesLive(database: Database, ingest: Promise<unknown>): Promise<boolean> {
    const end = (): void => {
      this.hasEnded = true;
    };
    this.ended = ingest.then(end, end);
    while (await this.poll()) {
      if (this.hasInput === undefined) continue;
      const time = statement<number | null>(database, LAST_TIME_MS).pluck().get();
      if (time !== undefined && (!this.hasInput || Math.abs(Date.now() - Number(time)) < RECENT_MS)) {
        this.database = database;
        return true;
      }
      this.hasInput = false;
    }
    return false;
  }

  /** The query must not sort. */
  list(source: Source, query: ListQuery): ReturnType<Source["list"]> {
    return this.database ? this.follow(this.database, source, query) : source.list(query);
  }

  private async *follow(database: Database, source: Source, query: ListQuery): AsyncIterable<Row> {
    let { limit } = query;
    for (let isOpen = true; limit !== 0; isOpen = await this.poll()) {
      for (const ids of inBatches(this.takeSettled(database, !isOpen), IDS_PER_QUERY)) {
        const test = { op: "in", values: ids.map(BigInt) } as const;
        const isSettled: Filter = { kind: "test", field: columnNamed("id").field, test };
        // All at once, since nothing can be written while a query is open.
        const rows: Row[] = [];
        for await (const row of source.list({ ...query, filter: allOf(isSettled, query.filter), limit }))
          rows.push(row);
        if (limit !== undefined) limit -= rows.length;
        yield* rows;
      }
      if (!isOpen) return;
    }
  }

  /** Returns whether the pipe is still open. */
  private async poll(): Promise<boolean> {
    if (!this.hasEnded) await Promise.race([this.ended, sleep(POLL_MS, undefined, { ref: false })]);
    return !this.hasEnded;
  }

  /** One that has ended waits for one more poll, in which keys may reveal its SETTINGS. */
  private takeSettled(database: Database, isAll: boolean): number[] {
    const before = this.waiting;
    const settled: number[] = [];
    this.waiting = new Map();
    const unlisted = statement<[number, number | null, string]>(database, UNLISTED).raw();
    for (const [id, isOver, state] of unlisted.all(JSON.stringify([...before.keys()]), this.lastId)) {
      const last = before.get(id);
      const polls = last?.state === state ? last.polls + 1 : 0;
      if (isAll || polls >= (isOver ? 1 : SILENT_POLLS)) settled.push(id);
      else this.waiting.set(id, { state, polls });
      this.lastId = Math.max(this.lastId, id);
    }
    return settled;
  }
}
