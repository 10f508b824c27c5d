import type { Input } from "../../wire/capture/input.js";
import { withSecretsFirst } from "../../wire/capture/secrets.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import type { Scanner } from "../scan/scanner.js";
import { Analysis } from "./analysis.js";
import type { FoundHandshake } from "./handshake.js";
import type { TransportOptions } from "./other-transports.js";

/** Each handshake once nothing can change it any more: at the end of the capture, or when its connection expires. */
export async function* finalHandshakes(
  input: Input,
  keyLog?: KeyLog,
  onEnd?: (scanner: Scanner) => void,
  { tcp, gquic }: TransportOptions = {},
): AsyncGenerator<FoundHandshake> {
  const final: FoundHandshake[] = [];
  const analysis = new Analysis({ keyLog, tcp, gquic, onFinal: (handshake) => final.push(handshake) });
  const takeFinal = (): FoundHandshake[] => final.splice(0).sort((a, b) => a.frame - b.frame || a.offset - b.offset);
  for await (const _ of analysis.read(await withSecretsFirst(input))) yield* takeFinal();
  analysis.finish();
  yield* takeFinal();
  onEnd?.(analysis.scanner);
}
