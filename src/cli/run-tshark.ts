/** `quicsift -r CAPTURE -T fields -e ...`, which goes from frames straight to lines, without a database. */
import { InputError } from "../base/bytes/errors.js";
import { useZone } from "../base/text/zone.js";
import { canonicalName } from "../db/fields/field-names.js";
import { holds } from "../db/filter/evaluate.js";
import { parseFilterIn } from "../db/filter/parser.js";
import { readKeyLogs } from "../db/ingest/key-log-file.js";
import { warningsFor } from "../db/ingest/warnings.js";
import { lineWriter, preamble } from "../reports/tshark/field-text.js";
import { HelloFrames } from "../reports/tshark/hello-frames.js";
import { FrameVocabulary, valuesIn } from "../reports/tshark/vocabulary.js";
import { openInput } from "../wire/capture/input.js";
import { print, warn } from "./output/streams.js";
import type { TsharkLine } from "./tshark-line.js";
import { tuneForLongRun } from "./v8-flags.js";

function check({ captures, fields, others }: TsharkLine, vocabulary: FrameVocabulary): void {
  if (others.length > 0)
    throw new InputError(`${others[0]} does not go with -T fields. Use \`--format tsv\` in place of that`);
  if (captures.length === 0)
    throw new InputError("-T fields needs -r CAPTURE. For the database, use `list --format tsv`");
  if (fields.length === 0) throw new InputError("-T fields needs at least one -e FIELD");
  for (const name of fields) {
    if (!vocabulary.lookUp(name)) throw new InputError(vocabulary.whyNot(name));
    if (!name.includes(".") || name === "tls.handshake")
      throw new InputError(
        `${name} is a heading. -e takes one of the fields under it, as \`quicsift fields ${name}.\` lists them`,
      );
  }
}

export async function printFields(line: TsharkLine): Promise<void> {
  tuneForLongRun("captures");
  const { fields, layout } = line;
  const text = line.filters.at(-1) ?? "";
  // tshark reads a time without a zone as local time.
  if (text.includes("frame.time")) useZone("local");
  const vocabulary = new FrameVocabulary();
  const filter = parseFilterIn(vocabulary, text);
  const isAboutHellos = [...vocabulary.used].some((name) => /^tls\.(handshake|quic|extension)\./.test(name));
  check(line, vocabulary);
  const lineOf = lineWriter(fields.map(canonicalName), layout);
  const inputs = line.captures.map((path) => openInput(path));
  const keyLog = readKeyLogs(line.keyLogs, warn);
  if (!isAboutHellos) warn("only frames that complete a ClientHello are printed, as with -Y 'tls.handshake.type == 1'");

  let lines = preamble(fields, layout);
  const flush = (): Promise<void> => {
    const ready = lines;
    lines = "";
    return print(ready);
  };
  for (const input of inputs) {
    const frames = new HelloFrames({
      keyLog,
      names: [...vocabulary.used],
      onFrame(frame) {
        if (holds(filter, valuesIn(frame))) lines += lineOf(frame);
      },
    });
    const { scanner } = frames.analysis;
    for await (const _ of frames.analysis.read(input, (frame) => frames.frame(frame))) if (lines) await flush();
    await flush();
    scanner.finish();
    for (const warning of warningsFor(scanner.counters.list(), scanner.content.frames, frames.found))
      warn(`${input.name}: ${warning}`);
  }
}
