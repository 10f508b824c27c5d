/**
 * The fast path to a hello's summary. Nearly every hello is an earlier one with other random values, in another order.
 * Comparing it with that precedent in place costs under half of decoding it. Whatever does not match goes the plain way,
 * and a test holds the two to the same result.
 */
import { copyOf, equalBytes, toHex, uint16At, uint32At } from "../bytes/bytes.js";
import { attempt, DecodeError } from "../bytes/errors.js";
import { Reader } from "../bytes/reader.js";
import { ja3OfCodes } from "../fingerprint/ja3.js";
import { parametersOf } from "../fingerprint/parameters.js";
import {
  isEncryptedHello,
  isTransientExtension,
  isTransientParameter,
  settledExtensionBody,
  settledParameterBody,
} from "../fingerprint/settled.js";
import { INITIAL_SOURCE_CONNECTION_ID, type ParameterId, parameterValue } from "../quic/transport-parameters.js";
import { RANDOM_END, RANDOM_START, readClientHello } from "../tls/client-hello.js";
import { readServerName } from "../tls/extensions.js";
import { EXTENSION, isGrease } from "../tls/registry.js";
import type { Shape } from "./shape.js";
import { type HelloSummary, summarizeHello } from "./summary.js";

const MAX_OUTLINES = 512;
const MAX_PER_OUTLINE = 4;
const MAX_LENGTH = 4096;
/** Each has a bit in a 32-bit set. */
const MAX_PARTS = 30;

/** An extension or parameter of the precedent. */
interface Part {
  bit: number;
  body: Uint8Array;
  settled: Uint8Array;
  /** For a parameter whose value does not vary: its index in the shape. */
  slot: number;
}

function holdsAt(bytes: Uint8Array, start: number, end: number, known: Uint8Array): boolean {
  if (end - start !== known.length) return false;
  for (let at = 0; at < known.length; at++) if (bytes[start + at] !== known[at]) return false;
  return true;
}

/** Whether a key_share differs from a well-formed one in nothing but its keys. */
function hasSameGroups(bytes: Uint8Array, start: number, end: number, known: Uint8Array): boolean {
  if (end - start !== known.length || uint16At(bytes, start) !== uint16At(known, 0)) return false;
  for (let at = 2; at < known.length; at += 4 + uint16At(known, at + 2)) {
    if (uint32At(bytes, start + at) !== uint32At(known, at)) return false;
  }
  return true;
}

class Precedent {
  private readonly shape: Shape;
  private readonly head: Uint8Array;
  private readonly extensions = new Map<number, Part>();
  private readonly parameters = new Map<ParameterId, Part>();

  /** The summary must be of a complete hello without findings, so nothing in it is malformed or sent twice. */
  constructor({ bytes, shape }: HelloSummary) {
    const own = copyOf(bytes);
    const hello = readClientHello(new Reader(own));
    this.shape = shape;
    this.head = own.subarray(0, extensionsAt(own));
    for (const extension of hello.extensions.filter(({ code }) => !isGrease(code))) {
      const { code, body } = extension;
      this.extensions.set(code, {
        bit: 1 << this.extensions.size,
        body,
        settled: settledExtensionBody(extension),
        slot: -1,
      });
    }
    for (const parameter of parametersOf(hello).filter(({ id }) => !isTransientParameter(id))) {
      const { id, body } = parameter;
      const slot = shape.parameters.findIndex((shared) => shared.id === id);
      this.parameters.set(id, { bit: 1 << this.parameters.size, body, settled: settledParameterBody(parameter), slot });
    }
  }

  /** Gives nothing, or throws a DecodeError, unless the hello has this one's shape and no findings either. */
  summarize(bytes: Uint8Array, scid: Uint8Array): HelloSummary | undefined {
    const { head, shape } = this;
    for (let at = 0; at < head.length; at++) {
      if (bytes[at] !== head[at] && (at === 0 || at === 4 || at === 5 || at >= RANDOM_END)) return undefined;
    }
    const reader = new Reader(bytes, undefined, head.length);
    if (reader.u16("Extensions length") !== reader.remaining) return undefined;
    const [extensionCodes, parameters]: [number[], HelloSummary["parameters"]] = [[], []];
    let sni: string | null = null;
    let seen = 0;
    while (!reader.done) {
      const code = reader.u16("Type");
      const body = reader.vector(2, "Extension data");
      extensionCodes.push(code);
      if (isGrease(code)) continue;
      const known = this.extensions.get(code);
      if (!known || seen & known.bit) return undefined;
      seen |= known.bit;
      if (code === EXTENSION.server_name) sni = readServerName(body);
      const isAlike =
        code === EXTENSION.quic_transport_parameters
          ? this.readParameters(body, scid, parameters)
          : code === EXTENSION.server_name
            ? sni !== null
            : isLike(known, code, body);
      if (!isAlike) return undefined;
    }
    if (seen !== (1 << this.extensions.size) - 1 || !shape.fingerprints) return undefined;
    const random = toHex(bytes, RANDOM_START, RANDOM_END);
    const ja3 = ja3OfCodes(extensionCodes, shape.fingerprints.ja3);
    return { status: "complete", bytes, random, sni, ja3, shape, extensionCodes, parameters, findings: shape.findings };
  }

  private readParameters(reader: Reader, scid: Uint8Array, entries: HelloSummary["parameters"]): boolean {
    let seen = 0;
    while (!reader.done) {
      const id = reader.exactVarint("ID");
      const { data, position, end } = reader.vector("varint", "Value");
      const known = this.parameters.get(id);
      if (known ? seen & known.bit : !isTransientParameter(id)) return false;
      seen |= known?.bit ?? 0;
      if (known && known.slot >= 0) {
        if (!holdsAt(data, position, end, known.body)) return false;
        entries.push(known.slot);
        continue;
      }
      const parameter = { id, idWidth: 0, body: data.subarray(position, end) };
      const isScid = id === INITIAL_SOURCE_CONNECTION_ID;
      if (
        known &&
        !(isScid ? equalBytes(parameter.body, scid) : equalBytes(settledParameterBody(parameter), known.settled))
      )
        return false;
      entries.push({ id, value: parameterValue(parameter) });
    }
    return seen === (1 << this.parameters.size) - 1;
  }
}

function isLike(known: Part, code: number, { data, position, end }: Reader): boolean {
  if (isTransientExtension(code) || isEncryptedHello(code)) return true;
  if ((code === EXTENSION.key_share ? hasSameGroups : holdsAt)(data, position, end, known.body)) return true;
  const isAlpn = code === EXTENSION.application_layer_protocol_negotiation; // a shape has it as sent, GREASE and all
  return !isAlpn && equalBytes(settledExtensionBody({ code, body: data.subarray(position, end) }), known.settled);
}

/** Past the session id, the suites and the compression methods. */
function extensionsAt(bytes: Uint8Array): number {
  const suitesAt = RANDOM_END + 1 + bytes[RANDOM_END];
  const methodsAt = suitesAt + 2 + uint16At(bytes, suitesAt);
  return methodsAt + 1 + bytes[methodsAt];
}

/** A hash of the suites and of the set of extension types. It only picks the precedents to try. */
function outlineOf(bytes: Uint8Array): number {
  const listAt = extensionsAt(bytes);
  let hash = 0;
  for (let at = RANDOM_END; at < listAt; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
  for (let at = listAt + 2; at < bytes.length; at += 4 + uint16At(bytes, at + 2)) {
    const code = uint16At(bytes, at);
    if (!isGrease(code)) hash += Math.imul(code + 1, code ^ 0x5bd1e995);
  }
  return hash & 0x3fffffff;
}

const precedents = new Map<number, Precedent[]>();

/** As `summarizeHello`. */
export function summarizeQuickly(bytes: Uint8Array, scid: Uint8Array): HelloSummary {
  const outline = outlineOf(bytes);
  const candidates = precedents.get(outline) ?? [];
  for (const precedent of candidates) {
    const summary = attempt(() => precedent.summarize(bytes, scid));
    if (summary && !(summary instanceof DecodeError)) return summary;
  }
  const summary = summarizeHello(bytes, scid);
  const { status, findings, extensionCodes, parameters } = summary;
  const isPlain =
    status === "complete" &&
    findings.length === 0 &&
    !extensionCodes.includes(EXTENSION.quic_transport_parameters_draft);
  if (isPlain && bytes.length <= MAX_LENGTH && Math.max(extensionCodes.length, parameters.length) <= MAX_PARTS) {
    if (precedents.size === MAX_OUTLINES) precedents.clear();
    precedents.set(outline, [new Precedent(summary), ...candidates.slice(0, MAX_PER_OUTLINE - 1)]);
  }
  return summary;
}
