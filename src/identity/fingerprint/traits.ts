import { hexNumber, toHex } from "../../base/bytes/bytes.js";
import { attempt, DecodeError } from "../../base/bytes/errors.js";
import type { Json } from "../../base/bytes/json.js";
import { Reader } from "../../base/bytes/reader.js";
import {
  INITIAL_SOURCE_CONNECTION_ID,
  isGreaseParameter,
  PARAMETERS,
  type Parameter,
  parameterJson,
  parameterKey,
} from "../../wire/quic/transport-parameters.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import { decodeExtension } from "../../wire/tls/extensions.js";
import type { Extension } from "../../wire/tls/message.js";
import { keyShareGroupsOf } from "../../wire/tls/offer.js";
import { holdsParameters, parametersOf } from "../../wire/tls/parameters.js";
import {
  cipherSuiteName,
  EXTENSION,
  extensionName,
  groupName,
  isGrease,
  nameOrCode,
  tlsVersionName,
  withoutGrease,
} from "../../wire/tls/registry.js";
import { normalizedExtensions } from "./normalize.js";
import { profile2Lists } from "./profile2.js";

/** A hello as named values, which is what `diff` compares. */
export type Traits = Map<string, Json>;

/** The fields outside `extensions` and `transport_parameters`. */
export const TOP_LEVEL_TRAITS = [
  "legacy_version",
  "cipher_suites",
  "compression_methods",
  "client_random",
  "session_id",
  "extension_order",
  "parameter_order",
  "sni",
  "alpn",
];

const suiteText = (code: number): string => (isGrease(code) ? hexNumber(code, 4) : nameOrCode(cipherSuiteName, code));
const extensionText = ({ code }: Extension): string => nameOrCode(extensionName, code);
const parameterText = ({ id }: Parameter): string => (isGreaseParameter(id) ? "GREASE" : parameterKey(id));

/** Without `withNoise`, exactly what profile2 covers, and the groups that have a key share. */
export function traitsOf(hello: ClientHello, withNoise = false): Traits {
  const traits: Traits = new Map();
  const add = (field: string, value: Json): void => {
    let unique = field;
    for (let copy = 2; traits.has(unique); copy++) unique = `${field}#${copy}`;
    traits.set(unique, value);
  };
  const parameters = parametersOf(hello);
  const suites = withNoise ? hello.cipherSuites : withoutGrease(hello.cipherSuites);

  add("legacy_version", nameOrCode(tlsVersionName, hello.legacyVersion));
  add("cipher_suites", suites.map(suiteText));
  add("compression_methods", toHex(hello.compressionMethods));
  if (withNoise) {
    add("client_random", toHex(hello.random));
    add("session_id", toHex(hello.sessionId));
    add("extension_order", hello.extensions.map(extensionText));
    add("parameter_order", parameters.map(parameterText));
  }
  const lists = withNoise ? { extensions: hello.extensions, parameters } : profile2Lists(hello);
  const keyShares = normalizedExtensions(hello.extensions).filter(({ code }) => code === EXTENSION.key_share);
  for (const listed of lists.extensions) {
    const extension = (!withNoise && listed.code === EXTENSION.key_share && keyShares.shift()) || listed;
    add(extensionField(extension.code), extensionValue(extension, withNoise));
  }
  for (const parameter of lists.parameters) {
    const isPresenceOnly = !withNoise && parameter.id === INITIAL_SOURCE_CONNECTION_ID;
    add(parameterField(parameter), isPresenceOnly || parameterJson(parameter));
  }
  return traits;
}

function extensionField(code: number): string {
  if (code === EXTENSION.server_name) return "sni";
  if (code === EXTENSION.application_layer_protocol_negotiation) return "alpn";
  return `extensions.${isGrease(code) ? hexNumber(code, 4) : nameOrCode(extensionName, code)}`;
}

function extensionValue(extension: Extension, withNoise: boolean): Json {
  const { code, body } = extension;
  if (holdsParameters(code)) return true;
  const value = attempt(() => decodeExtension(code, new Reader(body), "client"));
  if (value instanceof DecodeError) return `0x${toHex(body)}`;
  if (code !== EXTENSION.key_share || withNoise) return value;
  return keyShareGroupsOf({ extensions: [extension] }).map((group) => nameOrCode(groupName, group));
}

/** A parameter under one of its older ids is a different trait. */
function parameterField({ id }: Parameter): string {
  const key = parameterKey(id);
  const isOtherId = PARAMETERS.some(([name, , firstId]) => name === key && firstId !== id);
  return `transport_parameters.${key}${isOtherId ? `(${hexNumber(id)})` : ""}`;
}
