import { InputError } from "../bytes/errors.js";
import { openInput } from "../capture/input.js";
import { withSecretsFirst } from "../capture/secrets.js";
import type { Filter } from "../filter/filter.js";
import { whyUnavailable } from "../ingest/original-frames.js";
import type { KeyLog } from "../keylog/key-log.js";
import { conditionOf } from "../query/sqlite-dialect.js";
import type { SqliteSource } from "../query/sqlite-source.js";
import type { Count } from "../scan/counters.js";
import { type Capture, captureById } from "../store/captures.js";
import { plural } from "../text/words.js";
import { Analysis } from "../track/analysis.js";
import { Collector } from "./collector.js";
import type { RequestRow } from "./exchange.js";

export interface RequestQuery {
  /** Chooses handshakes. */
  filter: Filter;
  keyLog: KeyLog | undefined;
  /** Whether the rows need their whole lists of fields. */
  withFields: boolean;
  /** Is told why requests may be missing. */
  warn(message: string): void;
}

/** The requests of stored handshakes. The database has no header fields, so their captures are read again. */
export class RequestReader {
  /** How many handshakes were chosen, of how many the capture is gone, and how many were decrypted. */
  chosen = 0;
  unavailable = 0;
  opened = 0;
  /** Whether there was a key log, given or in a capture. */
  private hadSecrets = false;
  private readonly source: SqliteSource;
  private readonly query: RequestQuery;

  constructor(source: SqliteSource, query: RequestQuery) {
    this.source = source;
    this.query = query;
  }

  async *rows(): AsyncIterable<RequestRow> {
    const { source, query } = this;
    const condition = conditionOf(query.filter);
    // Neither TCP nor Google's QUIC without TLS ("Q0..") carries HTTP/3.
    const isChosen = `r.transport IS NULL AND r.version >> 16 <> 0x5130 AND (${condition.sql})`;
    const captures = `SELECT capture_id, count(*) FROM records r WHERE ${isChosen} GROUP BY 1 ORDER BY min(time_ns), 1`;
    for (const [captureId, count] of [...source.rows(captures, condition)]) {
      const capture = captureById(source.database, Number(captureId));
      if (!capture) continue;
      this.chosen += Number(count);
      const reason = await whyUnavailable(source.database, capture);
      if (reason !== undefined) {
        this.unavailable += Number(count);
        query.warn(`left out ${plural(Number(count), "handshake")} of ${capture.name}: ${reason}`);
        continue;
      }
      const places = `SELECT r.frame, r.packet_offset, r.id FROM records r WHERE capture_id = ${capture.id} AND ${isChosen}`;
      const ids = new Map<string, number>();
      for (const [frame, offset, id] of source.rows(places, condition)) ids.set(`${frame} ${offset}`, Number(id));
      yield* this.read(capture, ids);
    }
    if (this.chosen > this.unavailable && !this.hadSecrets) {
      throw new InputError(
        "requests are encrypted. Add --keylog FILE, with what the client wrote to $SSLKEYLOGFILE during the capture",
      );
    }
  }

  private async *read({ name, path }: Capture, ids: Map<string, number>): AsyncIterable<RequestRow> {
    const { keyLog, withFields, warn } = this.query;
    const collector = new Collector(({ frame, offset }) => ids.get(`${frame} ${offset}`), withFields);
    const analysis = new Analysis({ keyLog });
    const { scanner, tracker } = analysis;
    tracker.sessions.watcher = collector;
    const input = await withSecretsFirst(openInput(path ?? ""));
    for await (const _ of analysis.read(input)) tracker.changes.takeAll();
    analysis.finish();

    this.opened += collector.opened;
    this.hadSecrets ||= scanner.keyLogs.length > 0;
    for (const warning of [...scanner.counters.list().flatMap(gapIn), ...collector.warnings]) {
      warn(`${name}: ${warning}`);
    }
    for (const exchange of collector.finish()) yield exchange.toRow();
  }
}

/** What a counter says about packets that could have held a request. */
function gapIn({ code, detail, count }: Count): string[] {
  const packets = `${plural(count, "packet")} stayed closed`;
  if (code === "wrong_keys") return [`${packets}: the key log's secrets for their connection do not fit`];
  if (code !== "no_keys" && code !== "short_header") return [];
  if (detail === "cut") return [`${packets}: the snap length cut them. Capture with \`tcpdump -s 0\``];
  return detail ? [`${packets}: the key log lacks their ${detail}`] : [];
}
