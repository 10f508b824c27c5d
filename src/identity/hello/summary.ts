import { fromHex, toHex } from "../../base/bytes/bytes.js";
import { attempt, DecodeError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { Span } from "../../base/bytes/span.js";
import type { StreamBuffer } from "../../wire/quic/stream-buffer.js";
import type { Parameter } from "../../wire/quic/transport-parameters.js";
import { type ClientHello, RANDOM_END, RANDOM_START, readClientHello } from "../../wire/tls/client-hello.js";
import { hasExtension, serverNameOf } from "../../wire/tls/offer.js";
import { holdsParameters, readParameterExtension } from "../../wire/tls/parameters.js";
import { salvageExtensions } from "../../wire/tls/salvage.js";
import { ja3OfCodes } from "../fingerprint/ja3.js";
import { isTransientParameter } from "../fingerprint/normalize.js";
import { connectionFindings } from "./checks.js";
import type { FindingId } from "./findings.js";
import { type Shape, shapeOf } from "./shape.js";
import { sortedBy } from "./shape-key.js";

/** `incomplete`: CRYPTO bytes are missing. `truncated`: cut by the snap length, so not authenticated. */
export const STATUSES = ["complete", "incomplete", "truncated", "malformed"] as const;
export type Status = (typeof STATUSES)[number];

/** A ClientHello, split into what it shares with others and what is its own. */
export interface HelloSummary {
  status: Status;
  /** The message, or as much of its start as arrived. */
  bytes: Uint8Array;
  random: Uint8Array | null;
  sni: string | null;
  ja3: string | null;
  shape: Shape;
  /** In wire order. */
  extensionCodes: number[];
  /** In wire order: an index into the shape's parameters, or a parameter whose value varies. */
  parameters: (number | Parameter)[];
  findings: FindingId[];
}

/** For a message whose every byte arrived and was authenticated. */
export function summarizeHello(bytes: Uint8Array, scid: Uint8Array): HelloSummary {
  const hello = readClientHello(new Reader(bytes));
  return summarize(hello.fault === undefined ? "complete" : "malformed", bytes, hello, scid);
}

/** For a stream with gaps. Beyond the first gap, only the server name and ALPN are looked for. */
export function summarizePartialHello(
  status: "incomplete" | "truncated",
  stream: StreamBuffer,
  scid: Uint8Array,
): HelloSummary {
  const bytes = stream.contiguous;
  const hello = readClientHello(new Reader(bytes));
  for (const [start, end] of stream.ranges.within(bytes.length, Number.POSITIVE_INFINITY)) {
    for (const extension of salvageExtensions(stream.buffer.subarray(start, end))) {
      if (!hasExtension(hello, extension.code)) hello.extensions.push(extension);
    }
  }
  const random = randomIn(stream);
  return { ...summarize(status, bytes, hello, scid), random: random === null ? null : fromHex(random) };
}

export function randomIn(stream: StreamBuffer): string | null {
  return stream.ranges.covers(RANDOM_START, RANDOM_END) ? toHex(stream.buffer, RANDOM_START, RANDOM_END) : null;
}

function summarize(status: Status, bytes: Uint8Array, hello: ClientHello, scid: Uint8Array): HelloSummary {
  const isComplete = status === "complete";
  const parameters: Parameter[] = [];
  const holder = hello.extensions.find(({ code }) => holdsParameters(code));
  const fault = holder && attempt(() => readParameterExtension(holder.code, Span.of(holder).reader(), parameters));
  const lasting = parameters.filter(({ id }) => !isTransientParameter(id));
  const sorted = sortedBy(lasting, ({ id }) => id);
  const shape = shapeOf(hello, sorted, !(fault instanceof DecodeError), isComplete);
  const sni = serverNameOf(hello);
  const extensionCodes = hello.extensions.map(({ code }) => code);

  let findings = status === "malformed" ? ["malformed_hello" as const] : shape.findings;
  for (const { id } of isComplete ? connectionFindings(hello, parameters, sni, scid) : []) findings = [...findings, id];
  return {
    status,
    bytes,
    random: hello.random.length > 0 ? hello.random : null,
    sni,
    ja3: shape.fingerprints && ja3OfCodes(extensionCodes, shape.fingerprints.ja3),
    shape,
    extensionCodes,
    parameters: withSlots(parameters, sorted, shape),
    findings,
  };
}

/** The shape's parameters are those of `sorted` whose value does not vary, in the same order. */
function withSlots(parameters: Parameter[], sorted: Parameter[], shape: Shape): HelloSummary["parameters"] {
  const entries: HelloSummary["parameters"] = parameters.slice();
  let slot = 0;
  for (const parameter of sorted) {
    if (parameter.id === shape.parameters[slot]?.id) entries[parameters.indexOf(parameter)] = slot++;
  }
  return entries;
}
