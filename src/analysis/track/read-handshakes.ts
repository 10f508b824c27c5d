import type { Input } from "../../wire/capture/input.js";
import { withSecretsFirst } from "../../wire/capture/secrets.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import type { Scanner } from "../scan/scanner.js";
import { Analysis, type AnalysisOptions } from "./analysis.js";
import { blindSpotOf } from "./capture-traits.js";
import type { FoundHandshake } from "./handshake.js";
import { inconclusiveOf, type WholeCapture } from "./inconclusive.js";

/** Each handshake once nothing can change it any more: at the end of the capture, or when its connection expires. */
export async function* finalHandshakes(
  input: Input,
  keyLog?: KeyLog,
  onEnd?: (scanner: Scanner) => void,
  { tcp, gquic, limits }: Pick<AnalysisOptions, "tcp" | "gquic" | "limits"> = {},
): AsyncGenerator<FoundHandshake> {
  const final: FoundHandshake[] = [];
  const analysis = new Analysis({ keyLog, tcp, gquic, limits, onFinal: (handshake) => final.push(handshake) });
  const takeFinal = (capture?: WholeCapture): FoundHandshake[] => {
    for (const handshake of final) handshake.inconclusive = inconclusiveOf(handshake, capture);
    return final.splice(0).sort((a, b) => a.frame - b.frame || a.offset - b.offset);
  };
  for await (const _ of analysis.read(await withSecretsFirst(input))) yield* takeFinal();
  const { content, lastTime } = analysis.scanner;
  const capture = { blindSpot: blindSpotOf(analysis.traits), frames: content.frames, end: lastTime };
  for (const _ of analysis.finishInSteps()) yield* takeFinal(capture);
  yield* takeFinal(capture);
  onEnd?.(analysis.scanner);
}
