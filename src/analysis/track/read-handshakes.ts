import type { Input } from "../../wire/capture/input.js";
import { withSecretsFirst } from "../../wire/capture/secrets.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import type { Scanner } from "../scan/scanner.js";
import { Analysis, type AnalysisOptions } from "./analysis.js";
import type { FoundHandshake } from "./handshake.js";

/** Each handshake once nothing can change it any more: at the end of the capture, or when its connection expires. */
export async function* finalHandshakes(
  input: Input,
  keyLog?: KeyLog,
  onEnd?: (scanner: Scanner) => void,
  { tcp, gquic, limits }: Pick<AnalysisOptions, "tcp" | "gquic" | "limits"> = {},
): AsyncGenerator<FoundHandshake> {
  const final: FoundHandshake[] = [];
  const analysis = new Analysis({ keyLog, tcp, gquic, limits, onFinal: (handshake) => final.push(handshake) });
  const takeFinal = (): FoundHandshake[] => final.splice(0).sort((a, b) => a.frame - b.frame || a.offset - b.offset);
  for await (const _ of analysis.read(await withSecretsFirst(input))) yield* takeFinal();
  for (const _ of analysis.finishInSteps()) yield* takeFinal();
  yield* takeFinal();
  onEnd?.(analysis.scanner);
}
