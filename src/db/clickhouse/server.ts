import { unescape as percentDecode } from "node:querystring";
import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { ClickHouseClient } from "@clickhouse/client";
import { InputError, messageOf } from "../../base/bytes/errors.js";
import { lazy } from "../../base/bytes/lazy.js";

const driver = lazy<typeof import("@clickhouse/client")>("@clickhouse/client");

const DEFAULT_DATABASE = "quicsift";
const REQUEST_TIMEOUT_MS = 10 * 60 * 1000;
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 30_000;

/** A connection that broke or timed out, an unreachable shard or keeper, and too many queries or parts. */
const TRANSIENT_CODES = [3, 32, 159, 202, 209, 210, 242, 252, 279, 319, 394, 999, 1000];
const UNKNOWN_TABLE_CODES = [60, 81];
const LOGIN_CODES = [192, 193, 194, 516];

/** By default, a query may have 256 KiB and 50,000 elements. A list of names from a file can pass both. */
const LONG_QUERY = 200_000;
const LONG_QUERY_SETTINGS = {
  max_query_size: "268435456",
  max_ast_elements: "100000000",
  max_expanded_ast_elements: "100000000",
};

export type StoredRow = Record<string, unknown>;

/** Whether 64-bit integers come in quotes depends on the server's version and settings. Long ones are kept as text. */
function parseRow(line: string): StoredRow {
  // A server that fails after its first rows has no status line left to say so. It writes plain text, or this object.
  if (!line.startsWith("{")) throw new Error(line);
  const exact = /[:[,]-?\d{16}/.test(line)
    ? line.replace(/"(?:[^"\\]|\\.)*"|[-\d][\d.eE+-]*/g, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token))
    : line;
  const row: StoredRow = JSON.parse(exact);
  if ("exception" in row) throw new Error(String(row.exception));
  return row;
}

/** What a server refused, or why it could not be asked. */
export class ServerError extends InputError {
  /** ClickHouse's own number, if the answer came from it. */
  serverCode: number | undefined;

  get isTransient(): boolean {
    return this.serverCode === undefined || TRANSIENT_CODES.includes(this.serverCode);
  }

  get isUnknownTable(): boolean {
    return this.serverCode !== undefined && UNKNOWN_TABLE_CODES.includes(this.serverCode);
  }
}

/** One ClickHouse server, over HTTP. No message holds the password, or any part of a URL that might. */
export class Server {
  readonly name: string;
  readonly database: string;
  private readonly client: ClickHouseClient;
  private readonly password = process.env.CLICKHOUSE_PASSWORD ?? "";

  constructor(spelled: string) {
    const url = URL.canParse(spelled) ? new URL(spelled) : undefined;
    const [, database] = /^\/?(\w*)\/?$/.exec(percentDecode(url?.pathname ?? "")) ?? [];
    if (url?.password || /password/i.test(url?.search ?? "")) {
      throw new InputError(
        "the URL holds a password, which others can see in the process list. Set CLICKHOUSE_PASSWORD instead",
      );
    }
    if (!url || !/^https?:$/.test(url.protocol) || database === undefined || url.search || url.hash) {
      throw new InputError("a ClickHouse URL has the form http://HOST:8123, or https://USER@HOST:8443/DATABASE");
    }
    this.name = url.origin;
    this.database = database || DEFAULT_DATABASE;
    this.client = driver().createClient({
      url: url.origin,
      username: percentDecode(url.username) || process.env.CLICKHOUSE_USER || "default",
      password: this.password,
      application: "quicsift",
      request_timeout: REQUEST_TIMEOUT_MS,
      log: { level: driver().ClickHouseLogLevel.OFF },
    });
  }

  /** A table's name in SQL. */
  table(name: string): string {
    return `\`${this.database}\`.${name}`;
  }

  async *stream(query: string): AsyncIterable<StoredRow> {
    try {
      // A user with readonly = 1 may send no setting, so only a query that needs them has any.
      const settings = query.length > LONG_QUERY ? LONG_QUERY_SETTINGS : {};
      const result = await this.client.query({ query, format: "JSONEachRow", clickhouse_settings: settings });
      for await (const rows of result.stream<StoredRow>()) {
        for (const { text } of rows) yield parseRow(text);
      }
    } catch (error) {
      throw this.explain(error);
    }
  }

  async select(query: string): Promise<StoredRow[]> {
    const rows: StoredRow[] = [];
    for await (const row of this.stream(query)) rows.push(row);
    return rows;
  }

  async run(query: string): Promise<void> {
    await this.client.command({ query }).catch((error) => Promise.reject(this.explain(error)));
  }

  /**
   * Sends pieces of whole rows in JSON as they are made, so that the server parses them meanwhile. Returns once they are
   * on their shards, not merely in this server's queue. If making a piece fails, those before it are stored.
   */
  async insert(table: string, pieces: Iterable<string>): Promise<void> {
    let failure: unknown;
    function* body(): Iterable<Buffer> {
      try {
        for (const piece of pieces) yield Buffer.from(piece);
      } catch (error) {
        failure = error;
      }
    }
    try {
      const { stream } = await this.client.exec({
        query: `INSERT INTO ${this.table(table)} FORMAT JSONEachRow`,
        values: Readable.from(body(), { objectMode: false }),
        // A replicated table would drop a batch that it has seen before, even if its rows were deleted since.
        clickhouse_settings: { insert_distributed_sync: 1, insert_deduplicate: 0 },
      });
      await finished(stream.resume());
    } catch (error) {
      failure ??= this.explain(error);
    }
    if (failure) throw failure;
  }

  close(): Promise<void> {
    return this.client.close();
  }

  private explain(cause: unknown): ServerError {
    const said = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
    const digits = cause instanceof driver().ClickHouseError ? cause.code : /^Code: (\d+)/.exec(said)?.[1];
    const code = digits === undefined ? undefined : Number(digits);
    let reason = (this.password ? said.replaceAll(this.password, "***") : said)
      .replace(/^.*?DB::\w*Exception: |, e\.what\(\).*/gs, "")
      .replace(/\s+/g, " ")
      .slice(0, 300);
    if (code === undefined) reason = `no answer from ClickHouse's HTTP port (${reason})`;
    else if (LOGIN_CODES.includes(code))
      reason = "the login was refused. Check CLICKHOUSE_USER and CLICKHOUSE_PASSWORD";
    else if (UNKNOWN_TABLE_CODES.includes(code)) reason += " `quicsift push` creates the tables";
    return Object.assign(new ServerError(`${this.name}: ${reason}`), { serverCode: code });
  }
}

/** Repeats an action that is safe to repeat, with growing pauses, while its failures may pass. */
export async function retrying<T>(
  retries: number,
  warn: (message: string) => void,
  action: () => Promise<T>,
): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await action();
    } catch (error) {
      if (!(error instanceof ServerError) || !error.isTransient || attempt === retries) throw error;
      const pause = Math.min(FIRST_PAUSE_MS * 2 ** attempt, LONGEST_PAUSE_MS);
      warn(`${error.message}. Trying again in ${pause / 1000} s`);
      await sleep(pause);
    }
  }
}
