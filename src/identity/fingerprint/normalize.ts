/** Separates what a client always sends from what it varies between connections. docs/fingerprints.md is the definition. */
import { NO_BYTES, uint16At, uint32At } from "../../base/bytes/bytes.js";
import { attemptOr } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { Writer } from "../../base/bytes/writer.js";
import {
  decodeParameter,
  GOOGLE_INITIAL_RTT,
  INITIAL_SOURCE_CONNECTION_ID,
  isGreaseParameter,
  kindOf,
  type Parameter,
  type ParameterId,
} from "../../wire/quic/transport-parameters.js";
import { isGreaseVersion } from "../../wire/quic/versions.js";
import { CODE_LISTS, readCodeList, readKeyShares, readProtocols } from "../../wire/tls/extensions.js";
import type { Extension } from "../../wire/tls/message.js";
import { holdsParameters } from "../../wire/tls/parameters.js";
import { EXTENSION, isGrease } from "../../wire/tls/registry.js";

/** Whether the extension comes and goes with the server, the session or chance. */
export function isTransientExtension(code: number): boolean {
  switch (code) {
    case EXTENSION.server_name:
    case EXTENSION.padding:
    case EXTENSION.session_ticket:
    case EXTENSION.pre_shared_key:
    case EXTENSION.early_data:
    case EXTENSION.cookie:
      return true;
    default:
      return isGrease(code);
  }
}

/** ECH, its drafts, and their forerunner ESNI. */
export function isEncryptedHello(code: number): boolean {
  return (code >= 0xfe08 && code <= EXTENSION.encrypted_client_hello) || code === EXTENSION.encrypted_server_name;
}

/** An extension's body without what varies, in the same layout. A malformed body is left as it is. */
export function normalizedExtensionBody({ code, body }: Extension): Uint8Array {
  if (isEncryptedHello(code) || holdsParameters(code)) return NO_BYTES;
  if (code !== EXTENSION.key_share && !mayHoldGrease(code, body)) return body;
  return attemptOr(() => {
    const reader = new Reader(body);
    const rewritten = withoutNoise(code, reader);
    reader.finish("the list");
    return rewritten;
  }, body);
}

const isProtocolList = (code: number): boolean =>
  code === EXTENSION.application_layer_protocol_negotiation ||
  code === EXTENSION.application_settings ||
  code === EXTENSION.application_settings_old;

/** RFC 8701 2: 0x0b, 0x2a ... 0xe4. */
const isGreasePskMode = (mode: number): boolean => mode % 0x1f === 0x0b;

function mayHoldGrease(code: number, body: Uint8Array): boolean {
  if (code === EXTENSION.psk_key_exchange_modes) return body.some(isGreasePskMode);
  if (CODE_LISTS[code]?.width !== 2 && !isProtocolList(code)) return false;
  for (let at = 1; at < body.length; at++) if (body[at] === body[at - 1] && (body[at] & 0x0f) === 0x0a) return true;
  return false;
}

function withoutNoise(code: number, reader: Reader): Uint8Array {
  const layout = CODE_LISTS[code];
  const items = new Writer();
  if (layout) {
    const isNoise = layout.width === 1 ? isGreasePskMode : isGrease;
    for (const item of readCodeList(reader, layout)) if (!isNoise(item)) items.uint(item, layout.width);
  } else if (code === EXTENSION.key_share) {
    for (const { group } of readKeyShares(reader)) if (!isGrease(group)) items.u16(group).opaque(2, NO_BYTES);
  } else {
    for (const name of readProtocols(reader)) {
      if (name.length !== 2 || !isGrease(uint16At(name, 0))) items.opaque(1, name);
    }
  }
  return new Writer().opaque(layout?.prefix ?? 2, items.finish()).finish();
}

export function isTransientParameter(id: ParameterId): boolean {
  return id === GOOGLE_INITIAL_RTT || isGreaseParameter(id);
}

/** Whether all or part of the value changes from one connection to the next. */
export function parameterVaries(id: ParameterId): boolean {
  return typeof id === "number" && id < COMMON_IDS.length ? COMMON_IDS[id] : varies(id);
}

const varies = (id: ParameterId): boolean =>
  id === INITIAL_SOURCE_CONNECTION_ID || isTransientParameter(id) || kindOf(id) === "versions";
const COMMON_IDS = Array.from({ length: 0x40 }, (_, id) => varies(id));

/** A parameter's body without what varies, and with an integer in its shortest form. */
function normalizedParameterBody(parameter: Parameter): Uint8Array {
  if (parameter.id === INITIAL_SOURCE_CONNECTION_ID) return NO_BYTES;
  const { id, body } = parameter;
  const kind = kindOf(id);
  if (kind === "integer") {
    const value = decodeParameter(parameter);
    return typeof value === "number" || typeof value === "bigint" ? new Writer().varint(value).finish() : body;
  }
  if (kind !== "versions" || body.length % 4 !== 0) return body;
  const versions = new Writer();
  for (let at = 0; at < body.length; at += 4) {
    if (!isGreaseVersion(uint32At(body, at))) versions.u32(uint32At(body, at));
  }
  return versions.finish();
}

const ascending = (a: ParameterId, b: ParameterId): number => (a < b ? -1 : a > b ? 1 : 0);

/** Sorted by code; duplicates stay in wire order. */
export function normalizedExtensions(extensions: readonly Extension[]): Extension[] {
  return extensions
    .filter(({ code }) => !isTransientExtension(code))
    .map((extension) => ({ code: extension.code, body: normalizedExtensionBody(extension) }))
    .sort((a, b) => a.code - b.code);
}

/** Sorted by id; duplicates stay in wire order. */
export function normalizedParameters(parameters: readonly Parameter[]): Parameter[] {
  return parameters
    .filter(({ id }) => !isTransientParameter(id))
    .map((parameter) => ({ id: parameter.id, idWidth: parameter.idWidth, body: normalizedParameterBody(parameter) }))
    .sort((a, b) => ascending(a.id, b.id));
}
