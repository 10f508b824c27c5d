/** What tells one shape from another. Its SHA-256 is stored, so its layout must never change. */
import { uint16At, uint32At } from "../../base/bytes/bytes.js";
import { Span } from "../../base/bytes/span.js";
import { Writer } from "../../base/bytes/writer.js";
import { kindOf, type Parameter } from "../../wire/quic/transport-parameters.js";
import { isGreaseVersion } from "../../wire/quic/versions.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import type { Extension } from "../../wire/tls/message.js";
import { holdsParameters } from "../../wire/tls/parameters.js";
import { EXTENSION, isGrease } from "../../wire/tls/registry.js";
import {
  isEncryptedHello,
  isTransientExtension,
  normalizedExtensionBody,
  parameterVaries,
} from "../fingerprint/normalize.js";

const key = new Writer();

/** Holds everything that a shape is worked out from. `parameters` are as for `shapeOf`. Valid until the next call. */
export function shapeKey(hello: ClientHello, parameters: readonly Parameter[], flags: number): Uint8Array {
  key.length = 0;
  key.u8(flags).u16(hello.legacyVersion).u8(hello.sessionId.length).opaque(1, hello.compressionMethods);
  key.u16(hello.cipherSuites.length);
  for (const suite of hello.cipherSuites) key.u16(suite);
  for (const extension of sortedBy(hello.extensions, byCode)) {
    if (!isGrease(extension.code)) addExtension(extension);
  }
  for (const parameter of parameters) {
    key.u8(2).varint(parameter.id);
    if (!parameterVaries(parameter.id)) addSpan(Span.of(parameter));
    else if (kindOf(parameter.id) === "versions") addVersions(Span.of(parameter));
    else key.u16(0);
  }
  return key.finish();
}

function addExtension(extension: Extension): void {
  const { code } = extension;
  const span = Span.of(extension);
  key.u8(1).u16(code);
  if (isTransientExtension(code) || isEncryptedHello(code) || holdsParameters(code)) key.u16(0);
  else if (code === EXTENSION.key_share) addKeyShares(span);
  // ALPN is reported as sent, GREASE and all.
  else if (code === EXTENSION.application_layer_protocol_negotiation || !mayBeGreased(code, span)) addSpan(span);
  else key.opaque(2, normalizedExtensionBody(extension));
}

function addSpan({ data, start, end }: Span): void {
  key.u16(end - start).bytes(data, start, end);
}

function addVersions({ data, start, end }: Span): void {
  const isKept = (at: number): boolean => (end - start) % 4 !== 0 || !isGreaseVersion(uint32At(data, at));
  let length = 0;
  for (let at = start; at < end; at += 4) if (isKept(at)) length += Math.min(4, end - at);
  key.u16(length);
  for (let at = start; at < end; at += 4) if (isKept(at)) key.bytes(data, at, Math.min(at + 4, end));
}

/** RFC 8446 4.2.8: the groups without their keys. A malformed list is added as it is. */
function addKeyShares(span: Span): void {
  const { data, start, end } = span;
  const kept: number[] = [];
  let at = start + 2;
  for (; at + 4 <= end; at += 4 + uint16At(data, at + 2)) {
    if (!isGrease(uint16At(data, at))) kept.push(uint16At(data, at));
  }
  if (at !== end || uint16At(data, start) !== span.length - 2) {
    addSpan(span);
    return;
  }
  key.u16(4 * kept.length + 2).u16(4 * kept.length);
  for (const group of kept) key.u16(group).u16(0);
}

/** Any other body is normalized as it is. The usual list of PSK modes, psk_dhe_ke alone, is two bytes of 1. */
function mayBeGreased(code: number, { data, start, end }: Span): boolean {
  const isModes = code === EXTENSION.psk_key_exchange_modes;
  for (let at = start + 1; at < end; at++) {
    if (isModes ? data[at] > 1 : (data[at] & 15) === 10 && data[at] === data[at - 1]) return true;
  }
  return false;
}

const byCode = ({ code }: Extension): number => code;

const MAX_RANKED = 64;
/** Each is an item's key, and in the lowest six bits its index. */
const ranks = new Float64Array(MAX_RANKED);

/** A stable insertion sort, which beats the built-in one on the dozen items that a hello has. */
export function sortedBy<T>(items: readonly T[], keyOf: (item: T) => number | bigint): T[] {
  for (let next = 0; next < items.length; next++) {
    const key = keyOf(items[next]);
    if (next === MAX_RANKED || typeof key !== "number" || key >= 2 ** 47)
      return items.toSorted((a, b) => (keyOf(a) < keyOf(b) ? -1 : keyOf(a) > keyOf(b) ? 1 : 0));
    const rank = key * MAX_RANKED + next;
    let at = next;
    for (; at > 0 && ranks[at - 1] > rank; at--) ranks[at] = ranks[at - 1];
    ranks[at] = rank;
  }
  const sorted = items.slice();
  for (let at = 0; at < sorted.length; at++) sorted[at] = items[ranks[at] & (MAX_RANKED - 1)];
  return sorted;
}
