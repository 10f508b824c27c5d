import { fromHex, toHex } from "../../base/bytes/bytes.js";
import { attempt, DecodeError } from "../../base/bytes/errors.js";
import { Span } from "../../base/bytes/span.js";
import type { StreamBuffer } from "../../wire/quic/stream-buffer.js";
import type { Parameter } from "../../wire/quic/transport-parameters.js";
import { type ClientHello, clientHelloIn, RANDOM_END, RANDOM_START } from "../../wire/tls/client-hello.js";
import { hasExtension, serverNameOf } from "../../wire/tls/offer.js";
import { holdsParameters, readParameterExtension } from "../../wire/tls/parameters.js";
import { salvageExtensions } from "../../wire/tls/salvage.js";
import { ja3OfCodes } from "../fingerprint/ja3.js";
import { isTransientParameter, parameterVaries } from "../fingerprint/normalize.js";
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
  const hello = clientHelloIn(bytes);
  return summarize(hello.fault === undefined ? "complete" : "malformed", bytes, hello, scid);
}

/** For a stream with gaps. Beyond the first gap, only the server name and ALPN are looked for. */
export function summarizePartialHello(
  status: "incomplete" | "truncated",
  stream: StreamBuffer,
  scid: Uint8Array,
): HelloSummary {
  const bytes = stream.contiguous;
  const hello = clientHelloIn(bytes);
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

/** A hello without an `scid` came over TCP, where transport parameters mean nothing. */
export function summarize(status: Status, bytes: Uint8Array, hello: ClientHello, scid?: Uint8Array): HelloSummary {
  const isComplete = status === "complete";
  // Not `map`, whose lists are of another kind once it is optimized, so that V8 compiles all their readers again.
  const extensionCodes: number[] = [];
  for (const { code } of hello.extensions) extensionCodes.push(code);
  const parameters: Parameter[] = [];
  const holder = scid && hello.extensions.find(({ code }) => holdsParameters(code));
  const fault = holder && attempt(() => readParameterExtension(holder.code, Span.of(holder).reader(), parameters));
  const lasting = parameters.filter(({ id }) => !isTransientParameter(id));
  const sorted = sortedBy(lasting, ({ id }) => id);
  const shape = shapeOf(hello, sorted, !(fault instanceof DecodeError), isComplete, scid ? "quic" : "tcp");
  const sni = serverNameOf(hello);

  let findings = status === "malformed" ? ["malformed_hello" as const] : shape.findings;
  if (isComplete) for (const { id } of connectionFindings(hello, parameters, sni, scid)) findings = [...findings, id];
  return {
    status,
    bytes,
    random: hello.random.length > 0 ? hello.random : null,
    sni,
    ja3: shape.fingerprints && ja3OfCodes(extensionCodes, shape.fingerprints.ja3),
    shape,
    extensionCodes,
    parameters: withSlots(parameters, sorted),
    findings,
  };
}

/** The shape's parameters are those of `sorted` whose value does not vary, in the same order. Changes `entries`. */
function withSlots(entries: HelloSummary["parameters"], sorted: Parameter[]): HelloSummary["parameters"] {
  let slot = 0;
  for (const parameter of sorted) if (!parameterVaries(parameter.id)) entries[entries.indexOf(parameter)] = slot++;
  return entries;
}
