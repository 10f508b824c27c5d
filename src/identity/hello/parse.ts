import { toHex, toText } from "../../base/bytes/bytes.js";
import { attempt, DecodeError } from "../../base/bytes/errors.js";
import type { Json } from "../../base/bytes/json.js";
import { Reader } from "../../base/bytes/reader.js";
import { parametersToJson } from "../../wire/quic/transport-parameters.js";
import { readClientHello } from "../../wire/tls/client-hello.js";
import { decodeExtension } from "../../wire/tls/extensions.js";
import type { Extension } from "../../wire/tls/message.js";
import { protocolsOf, serverNameOf } from "../../wire/tls/offer.js";
import { holdsParameters, parametersIn, parametersOf } from "../../wire/tls/parameters.js";
import { cipherSuiteName, extensionName } from "../../wire/tls/registry.js";
import { ja3 } from "../fingerprint/ja3.js";
import { ja4 } from "../fingerprint/ja4.js";
import { profile } from "../fingerprint/profile.js";
import { profile2 } from "../fingerprint/profile2.js";

/** Keys that a HandshakeRecord has too mean the same here. */
export interface ParsedClientHello {
  legacy_version: number;
  client_random: string;
  session_id: string;
  cipher_suites: { code: number; name: string | null }[];
  /** In wire order. `value` is true for an empty body, hex for an unknown layout, and null for a malformed one. */
  extensions: { code: number; name: string | null; data: Uint8Array; value: Json }[];
  sni: string | null;
  alpn: string[];
  transport_parameters: Record<string, Json>;
  ja3: string;
  ja4: string;
  profile: string;
  profile2: string;
}

/** Parses a ClientHello, from its handshake type on. Throws a DecodeError that names the field if it is malformed. */
export function parseClientHello(message: Uint8Array): ParsedClientHello {
  const reader = new Reader(message);
  const hello = readClientHello(reader);
  if (hello.fault !== undefined) throw reader.error(hello.fault);
  return {
    legacy_version: hello.legacyVersion,
    client_random: toHex(hello.random),
    session_id: toHex(hello.sessionId),
    cipher_suites: hello.cipherSuites.map((code) => ({ code, name: cipherSuiteName(code) ?? null })),
    extensions: hello.extensions.map((extension) => ({
      code: extension.code,
      name: extensionName(extension.code) ?? null,
      data: extension.body,
      value: decodedValue(extension),
    })),
    sni: serverNameOf(hello),
    alpn: protocolsOf(hello).map(toText),
    transport_parameters: parametersToJson(parametersOf(hello)),
    ja3: ja3(hello),
    ja4: ja4(hello).ja4,
    profile: profile(hello),
    profile2: profile2(hello),
  };
}

function decodedValue(extension: Extension): Json {
  if (holdsParameters(extension.code)) return parametersToJson(parametersIn(extension));
  const value = attempt(() => decodeExtension(extension.code, new Reader(extension.body), "client"));
  return value instanceof DecodeError ? null : value;
}
