import { concat, copyOf } from "../../base/bytes/bytes.js";
import { InputError, withErrorPrefix } from "../../base/bytes/errors.js";
import { plural } from "../../base/text/words.js";
import { hasUnmatchedKeys, warningsOf } from "../../db/ingest/warnings.js";
import type { Input } from "../../wire/capture/input.js";
import { NotACaptureError, readCapture } from "../../wire/capture/read-capture.js";
import { replayable } from "../../wire/capture/replay.js";
import { withSecretsFirst } from "../../wire/capture/secrets.js";
import { describeNoMatch, type KeyLog } from "../../wire/keylog/key-log.js";
import { readFrames } from "../../wire/quic/frames.js";
import { type DissectOptions, Dissector } from "./dissector.js";
import { addInnerHello, addMessage, type Carrier } from "./message-tree.js";
import type { FrameSummary, FrameTree } from "./model.js";
import { MAX_RAW_INPUT, parseRawInput, type RawItem, startsAsHex } from "./raw-input.js";
import { TreeBuilder } from "./tree-builder.js";

export interface Dissection {
  /** Whether the frames have trees: because they were asked for, or because there is only one. */
  withTrees: boolean;
  frames: AsyncIterable<FrameSummary> | Iterable<FrameSummary>;
}

/** Dissects a capture, or else whatever packets or hello the input holds as bytes or hex. */
export async function dissectInput(
  source: Input,
  options: DissectOptions,
  warn: (message: string) => void,
): Promise<Dissection> {
  const { preview, input } = replayable(source);
  let count: number;
  try {
    count = await countUpToTwo(preview);
  } catch (error) {
    if (!(error instanceof NotACaptureError)) throw error;
    const items = await readRawInput(input, error);
    const withTrees = options.withTrees || items.length === 1;
    return { withTrees, frames: dissectRaw(input.name, items, { ...options, withTrees }) };
  }
  const withTrees = options.withTrees || count === 1;
  return { withTrees, frames: dissectCapture(input, { ...options, withTrees }, warn) };
}

async function countUpToTwo(input: Input): Promise<number> {
  let count = 0;
  for await (const _ of readCapture(input, { frame: () => count++, fault() {}, keyLog() {} })) if (count >= 2) break;
  return count;
}

/** `otherwise` is thrown if the input is nothing that is known. */
export async function readRawInput(input: Input, otherwise: InputError): Promise<RawItem[]> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of input.read()) {
    length += chunk.length;
    if (length > MAX_RAW_INPUT) throw startsAsHex(concat(...chunks, chunk)) ? tooMuchHex(input.name) : otherwise;
    chunks.push(copyOf(chunk));
  }
  if (length === 0) throw otherwise;
  const prefix = `${input.name}: is no capture or packet, and no hex either`;
  const items = withErrorPrefix(prefix, () => parseRawInput(concat(...chunks)));
  if (items.length === 0) throw otherwise;
  return items;
}

const tooMuchHex = (name: string): InputError =>
  new InputError(
    `${name}: is over ${MAX_RAW_INPUT >> 20} MiB, the limit for hex. Cut it down to the packets that you need, or make a capture of it with text2pcap`,
  );

function checkFrames(name: string, { frames }: DissectOptions, last: number): void {
  const missing = [...(frames ?? [])].find((number) => number > last);
  if (missing !== undefined) throw new InputError(`${name}: has no frame ${missing}, only ${plural(last, "frame")}`);
}

async function* dissectCapture(
  input: Input,
  options: DissectOptions,
  warn: (message: string) => void,
): AsyncIterable<FrameSummary> {
  const dissector = new Dissector(options);
  const { analysis } = dissector;
  let left = options.frames?.size ?? Number.POSITIVE_INFINITY;
  for await (const _ of analysis.read(await withSecretsFirst(input), (frame) => dissector.frame(frame))) {
    const ready = dissector.take();
    yield* ready;
    left -= ready.length;
    if (left === 0) return;
  }
  checkFrames(input.name, options, dissector.lastFrame);
  yield* dissector.take(true);
  const counts = analysis.scanner.counters.list().filter(({ code }) => code !== "google_quic" || !options.gquic);
  for (const warning of warningsOf(counts)) warn(`${input.name}: ${warning}`);
  if (hasUnmatchedKeys(counts, analysis.decrypted)) warn(`${input.name}: ${describeNoMatch(options.keyLog)}`);
}

function dissectRaw(name: string, items: RawItem[], options: DissectOptions): FrameSummary[] {
  const dissector = new Dissector(options);
  const bare: FrameTree[] = [];
  for (const [index, item] of items.entries()) {
    if (item.kind === "datagram") dissector.payload(index + 1, item.bytes, item.length);
    else if (item.kind === "frame") dissector.frame(Object.assign(item.frame, { number: index + 1 }));
    else {
      const payload = item.kind === "payload" ? item.bytes : undefined;
      bare.push(messageOnlyTree(index + 1, item.message, { payload, keyLog: options.keyLog }));
    }
  }
  checkFrames(name, options, items.length);
  return [...dissector.take(true), ...bare.filter(({ frame }) => options.frames?.has(frame) ?? true)].sort(
    (a, b) => a.frame - b.frame,
  );
}

/** A handshake message without a packet around it, though perhaps in CRYPTO frames. */
export function messageOnlyTree(
  frame: number,
  message: Uint8Array,
  { payload, carrier, keyLog }: { payload?: Uint8Array; carrier?: Carrier; keyLog?: KeyLog },
): FrameTree {
  const builder = new TreeBuilder();
  if (payload) builder.inSource("QUIC frames", "Payload", payload, (reader) => readFrames(reader, { cut: true }));
  if (message.length > 0) addMessage(builder, message, carrier);
  if (keyLog) addInnerHello(builder, message, [keyLog], carrier);
  return { frame, time: null, source: null, destination: null, note: null, packets: [], ...builder.finish() };
}
