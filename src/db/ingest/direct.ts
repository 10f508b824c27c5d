/** Reads a capture's handshakes without a database. */
import type { Scanner } from "../../analysis/scan/scanner.js";
import type { FoundHandshake } from "../../analysis/track/handshake.js";
import type { TransportOptions } from "../../analysis/track/other-transports.js";
import { finalHandshakes } from "../../analysis/track/read-handshakes.js";
import type { Input } from "../../wire/capture/input.js";
import { describeNoMatch, type KeyLog } from "../../wire/keylog/key-log.js";
import { hasUnmatchedKeys, warningsFor } from "./warnings.js";

export interface DirectOptions extends TransportOptions {
  keyLog?: KeyLog;
  /** Is told, at the end, what could not be read and why. */
  onWarning?: (message: string) => void;
}

export async function* handshakesOf(
  input: Input,
  { keyLog, tcp, gquic, onWarning }: DirectOptions,
): AsyncGenerator<FoundHandshake> {
  let [found, decrypted] = [0, 0];
  const onEnd = ({ counters, content, keyLogs }: Scanner): void => {
    for (const warning of warningsFor(counters.list(), content.frames, found)) onWarning?.(warning);
    if (keyLogs.length > 0 && hasUnmatchedKeys(counters.list(), decrypted)) onWarning?.(describeNoMatch(keyLog));
  };
  for await (const handshake of finalHandshakes(input, keyLog, onEnd, { tcp, gquic })) {
    found++;
    if (handshake.decrypted) decrypted++;
    yield handshake;
  }
}
