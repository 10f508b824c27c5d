import { COUNTERS, type Count } from "../../analysis/scan/counters.js";
import { Analysis } from "../../analysis/track/analysis.js";
import { InputError } from "../../base/bytes/errors.js";
import { plural } from "../../base/text/words.js";
import type { Filter } from "../../db/filter/filter.js";
import { whyUnavailable } from "../../db/ingest/original-frames.js";
import { beginningOf } from "../../db/ingest/recognize.js";
import { continues, inRotationOrder, seriesOfPath } from "../../db/ingest/rotation.js";
import { conditionOf } from "../../db/query/sqlite-dialect.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { allCaptures, type Capture } from "../../db/store/captures.js";
import { type Input, openInput } from "../../wire/capture/input.js";
import { withSecretsFirst } from "../../wire/capture/secrets.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { Collector, type HandshakeIds, placeOf } from "./collector.js";
import type { RequestRow } from "./request-stream.js";

export interface RequestQuery {
  /** Chooses handshakes. */
  filter: Filter;
  keyLog: KeyLog | undefined;
  /** Whether the rows need their whole lists of fields. */
  withFields: boolean;
  /** Is told why requests may be missing. */
  warn(message: string): void;
}

/** A capture, or rotated files of which each takes up the connections of the one before. */
interface Run {
  collector: Collector;
  analysis: Analysis;
}

/** The requests of stored handshakes. The database has no header fields, so their captures are read again. */
export class RequestReader {
  /** How many handshakes were chosen, of how many the capture is gone, how many had secrets, and how many were decrypted. */
  chosen = 0;
  unavailable = 0;
  matched = 0;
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
    const ids = this.chosenIds();
    const inputs = await this.inputsOf(ids);
    let run: Run | undefined;
    for await (const step of inRotationOrder([...inputs.keys()].map((input) => ({ input, isInFolder: false })))) {
      const capture = "input" in step ? inputs.get(step.input) : undefined;
      if (!("input" in step) || !capture || !(run || ids.has(capture.id))) continue;
      const collector = run?.collector ?? new Collector(ids, this.query.withFields);
      run = { collector, analysis: await this.read(capture, step.input, collector, run?.analysis) };
      const { lastTime } = run.analysis.scanner;
      const goesOn = continues((await beginningOf(step.input)).time, lastTime, step.next?.time ?? null);
      if (goesOn && collector.mayGoOnAfter(lastTime)) continue;
      yield* this.conclude(run);
      run = undefined;
    }
    if (run) yield* this.conclude(run);
    if (this.chosen > this.unavailable && !this.hadSecrets) {
      throw new InputError(
        "requests are encrypted. Add --keylog FILE, with what the client wrote to $SSLKEYLOGFILE during the capture",
      );
    }
  }

  private chosenIds(): HandshakeIds {
    const condition = conditionOf(this.query.filter);
    // Neither TCP nor Google's QUIC without TLS ("Q0..") carries HTTP/3.
    const sql = `SELECT r.capture_id, r.frame, r.packet_offset, r.id FROM records r
      WHERE r.transport IS NULL AND r.version >> 16 <> 0x5130 AND (${condition.sql})`;
    const ids: HandshakeIds = new Map();
    for (const row of this.source.rows(sql, condition)) {
      const [captureId, frame, offset, id] = row.map(Number);
      ids.set(captureId, (ids.get(captureId) ?? new Map()).set(placeOf({ frame, offset }), id));
      this.chosen++;
    }
    return ids;
  }

  /** The captures with chosen handshakes and the others of their series, as far as they are still there. */
  private async inputsOf(ids: HandshakeIds): Promise<Map<Input, Capture>> {
    const { database } = this.source;
    const seriesIn = ({ path }: Capture): string => seriesOfPath(path ?? "");
    const captures = allCaptures(database).sort((a, b) => seriesIn(a).localeCompare(seriesIn(b)));
    const chosenSeries = new Set(captures.filter(({ id }) => ids.has(id)).map(seriesIn));
    const inputs = new Map<Input, Capture>();
    for (const capture of captures.filter((capture) => chosenSeries.has(seriesIn(capture)))) {
      const reason = await whyUnavailable(database, capture);
      const count = ids.get(capture.id)?.size;
      if (reason === undefined) inputs.set(openInput(capture.path ?? ""), capture);
      else if (count) {
        this.unavailable += count;
        this.query.warn(`left out ${plural(count, "handshake")} of ${capture.name}: ${reason}`);
      }
    }
    return inputs;
  }

  private async read({ id, name }: Capture, input: Input, collector: Collector, after?: Analysis): Promise<Analysis> {
    const analysis = new Analysis({
      keyLog: this.query.keyLog,
      captureId: id,
      after,
      wantsOpened: (handshake) => collector.wants(handshake),
      onOpened: (packet, session) => collector.onOpened(packet, session),
    });
    const { scanner } = analysis;
    collector.capture = name;
    for await (const _ of analysis.read(await withSecretsFirst(input)));
    this.matched += analysis.decrypted ?? 0;
    this.hadSecrets ||= scanner.keyLogs.length > 0;
    for (const gap of scanner.counters.list().flatMap(gapIn)) this.query.warn(`${name}: ${gap}`);
    return analysis;
  }

  private *conclude({ collector }: Run): Iterable<RequestRow> {
    this.opened += collector.opened;
    for (const warning of collector.warnings) this.query.warn(warning);
    for (const exchange of collector.finish()) yield exchange.toRow();
  }
}

/** What a counter says about packets that could have held a request. */
function gapIn({ code, detail, count }: Count): string[] {
  const packets = `${plural(count, "packet")} stayed closed`;
  if (code === "wrong_keys") return [`${packets}: the key log's secrets for their connection do not fit`];
  if (code === "session_evicted" || code === "pending_evicted") return [`${COUNTERS[code]}: ${count}`];
  if (code !== "no_keys" && code !== "short_header") return [];
  if (detail === "cut") return [`${packets}: the snap length cut them. Capture with \`tcpdump -s 0\``];
  return detail ? [`${packets}: the key log lacks their ${detail}`] : [];
}
