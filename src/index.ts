/** The library. Whatever is exported here keeps working in every later release, so it is kept small. */

import type { HandshakeRecord } from "./analysis/record/handshake-record.js";
import { toRecord } from "./analysis/record/record.js";
import type { Scanner } from "./analysis/scan/scanner.js";
import { finalHandshakes } from "./analysis/track/read-handshakes.js";
import { warningsFor } from "./db/ingest/warnings.js";
import { type ParsedClientHello, parseClientHello } from "./identity/hello/parse.js";
import { type CaptureSource, openSource } from "./wire/capture/source.js";
import { describeNoMatch, KeyLog } from "./wire/keylog/key-log.js";

export { DecodeError, InputError } from "./base/bytes/errors.js";
export {
  type Initial,
  type InitialOptions,
  type OpenedInitial,
  openInitial,
  sealInitial,
} from "./wire/quic/initial.js";
export { type HandshakeRecord, type ParsedClientHello, parseClientHello };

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

const textOf = (value: string | Uint8Array): string =>
  typeof value === "string" ? value : new TextDecoder().decode(value);

/**
 * The handshakes of a capture, from a file's path, its bytes or a stream of them. Each comes once nothing can change
 * it any more. Throws an InputError if the source cannot be read or is no capture.
 */
export function readHandshakes(
  source: CaptureSource,
  options?: ReadOptions & { tcp?: false },
): AsyncGenerator<HandshakeRecord, void>;
/** With `tcp`, also TLS ClientHellos over TCP, which have no QUIC version or connection ids. */
export function readHandshakes(
  source: CaptureSource,
  options: ReadOptions & { tcp?: boolean },
): AsyncGenerator<HandshakeRecord<null>, void>;
export async function* readHandshakes(
  source: CaptureSource,
  options: ReadOptions & { tcp?: boolean } = {},
): AsyncGenerator<HandshakeRecord<null>, void> {
  const input = openSource(source);
  const keyLog = (options.keyLog ?? options.echKey) === undefined ? undefined : new KeyLog();
  keyLog?.read(textOf(options.keyLog ?? ""));
  if (options.echKey !== undefined) keyLog?.readEchKeys(textOf(options.echKey), "echKey");
  let [found, decrypted] = [0, 0];
  const onEnd = ({ counters, content, keyLogs }: Scanner): void => {
    for (const warning of warningsFor(counters.list(), content.frames, found)) options.onWarning?.(warning);
    const isUnmatched =
      keyLogs.length > 0 &&
      decrypted + counters.of("decrypted").count + counters.of("late_secrets_in_pipe").count === 0;
    if (isUnmatched) options.onWarning?.(describeNoMatch(keyLog));
  };
  for await (const handshake of finalHandshakes(input, keyLog, onEnd, { tcp: options.tcp, gquic: options.gquic })) {
    found++;
    if (handshake.decrypted) decrypted++;
    yield toRecord(handshake, input.name);
  }
}
