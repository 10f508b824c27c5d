/** The library. Whatever is exported here keeps working in every later release, so it is kept small. */

import type { HandshakeRecord } from "./analysis/record/handshake-record.js";
import { toRecord } from "./analysis/record/record.js";
import type { Json } from "./base/bytes/json.js";
import { type DirectOptions, handshakesOf } from "./db/ingest/direct.js";
import { type Comparison, compareSets } from "./identity/fingerprint/diff.js";
import { type ParsedClientHello, parseClientHello } from "./identity/hello/parse.js";
import type { Explanation } from "./reports/explain/model.js";
import { type CaptureSource, openSource } from "./wire/capture/source.js";
import { KeyLog } from "./wire/keylog/key-log.js";

export { DecodeError, InputError } from "./base/bytes/errors.js";
export {
  type Initial,
  type InitialOptions,
  type OpenedInitial,
  openInitial,
  sealInitial,
} from "./wire/quic/initial.js";
export { type Comparison, type Explanation, type HandshakeRecord, type ParsedClientHello, parseClientHello };

export interface ReadOptions {
  /** The text or bytes of a key log in the SSLKEYLOGFILE format. */
  keyLog?: string | Uint8Array;
  /** The text or bytes of a server's ECH key in PEM form. */
  echKey?: string | Uint8Array;
  /** Also the CHLOs of Google QUIC. */
  gquic?: boolean;
  /** Is told, at the end, what could not be read and why. */
  onWarning?: (message: string) => void;
}

export interface CompareOptions extends Omit<ReadOptions, "gquic"> {
  /** Habits count for `same`. */
  strict?: boolean;
  /** Fields or sections to leave out, such as `max_idle_timeout` or `habits`. */
  ignore?: readonly string[];
}

export interface ExplainOptions extends ReadOptions {
  /** A display filter that chooses the handshakes, such as `frame == 17`. */
  filter?: string;
  /** Also TLS ClientHellos over TCP, which show whether a client fell back. */
  tcp?: boolean;
}

/** With these, the records come only at the capture's end. */
interface FurtherFields<Name extends string, WithHello extends boolean> {
  /** Any that `quicsift fields` lists. */
  fields?: readonly Name[];
  /** Adds `hello`: the ClientHello from its handshake type on, as far as it was captured. */
  hello?: WithHello;
}

type RecordWith<OverTcp, Name extends string, WithHello extends boolean> = HandshakeRecord<OverTcp> &
  Record<Exclude<Name, keyof HandshakeRecord>, Json> &
  (WithHello extends true ? { hello: Uint8Array } : unknown);

const textOf = (value: string | Uint8Array): string =>
  typeof value === "string" ? value : new TextDecoder().decode(value);

function withKeysRead(options: ReadOptions & { tcp?: boolean }): DirectOptions {
  const keyLog = (options.keyLog ?? options.echKey) === undefined ? undefined : new KeyLog();
  keyLog?.read(textOf(options.keyLog ?? ""));
  if (options.echKey !== undefined) keyLog?.readEchKeys(textOf(options.echKey), "echKey");
  return { keyLog, tcp: options.tcp, gquic: options.gquic, onWarning: options.onWarning };
}

/**
 * The handshakes of a capture, from a file's path, its bytes or a stream of them. Each comes once nothing can change
 * it any more. Throws an InputError if the source cannot be read or is no capture.
 */
export function readHandshakes<Name extends string = never, WithHello extends boolean = false>(
  source: CaptureSource,
  options?: ReadOptions & FurtherFields<Name, WithHello> & { tcp?: false },
): AsyncGenerator<RecordWith<never, Name, WithHello>, void>;
/** With `tcp`, also TLS ClientHellos over TCP, which have no QUIC version or connection ids. */
export function readHandshakes<Name extends string = never, WithHello extends boolean = false>(
  source: CaptureSource,
  options: ReadOptions & FurtherFields<Name, WithHello> & { tcp?: boolean },
): AsyncGenerator<RecordWith<null, Name, WithHello>, void>;
export async function* readHandshakes(
  source: CaptureSource,
  options: ReadOptions & FurtherFields<string, boolean> & { tcp?: boolean } = {},
): AsyncGenerator<object, void> {
  const [input, reading] = [openSource(source), withKeysRead(options)];
  const { fields = [], hello = false } = options;
  if (fields.length > 0 || hello) {
    // Here and below: a program that only reads records never loads SQLite.
    const { recordsWith } = await import("./db/query/capture-records.js");
    yield* recordsWith(input, reading, fields, hello);
  } else {
    for await (const handshake of handshakesOf(input, reading)) yield toRecord(handshake, input.name);
  }
}

/** How the clients of two captures differ, as `quicsift diff` tells it. Either side may be a baseline instead. */
export async function compareClients(
  a: CaptureSource,
  b: CaptureSource,
  options: CompareOptions = {},
): Promise<Comparison> {
  const { samplesIn } = await import("./db/query/capture-clients.js");
  const reading = withKeysRead(options);
  return compareSets(await samplesIn(openSource(a), reading), await samplesIn(openSource(b), reading), false, options);
}

/** What happened to a capture's handshakes and why, as `quicsift explain` tells it. The file is read more than once. */
export async function* explainHandshakes(
  path: string,
  options: ExplainOptions = {},
): AsyncGenerator<Explanation, void> {
  const { explainCapture } = await import("./reports/explain/explain.js");
  yield* explainCapture(path, options.filter, withKeysRead(options));
}
