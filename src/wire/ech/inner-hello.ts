/** The hello that Encrypted Client Hello hides in another (draft-ietf-tls-esni 5 and 7.1). */
import { concat, copyOf, toHex } from "../../base/bytes/bytes.js";
import { attempt, attemptOr, type DecodeError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { type ClientHello, clientHelloIn, readClientHelloBody, writeClientHello } from "../tls/client-hello.js";
import { type EchOffer, readEchOffer } from "../tls/extensions.js";
import { type Extension, MESSAGE_HEADER_LENGTH } from "../tls/message.js";
import { readOr, serverNameOf } from "../tls/offer.js";
import { EXTENSION } from "../tls/registry.js";
import { type EchConfig, readEchConfig } from "./config.js";
import { openSealed } from "./hpke.js";
import type { Sealed } from "./hpke-thread.js";
import type { EchKey } from "./pem.js";

const INFO_PREFIX = Buffer.from("tls ech\0");
const MAX_EXTENSIONS_LENGTH = 0xffff;

/** A server's keys, and what a client logged under an outer hello's random. */
export interface EchSecrets {
  echKeys: readonly EchKey[];
  secretsOf(random: string): { echSecret?: Uint8Array; echConfig?: Uint8Array } | undefined;
}

/** The inner hello as the server puts it together; an error if it opens but is malformed; nothing if no key fits. */
export function openInnerHello(
  message: Uint8Array,
  sources: readonly EchSecrets[],
): Uint8Array | DecodeError | undefined {
  const outer = clientHelloIn(message);
  const offer = readOr(outer, EXTENSION.encrypted_client_hello, readEchOffer, undefined);
  if (!offer?.payload.length || outer.fault !== undefined) return undefined;
  const { kdf, aead, enc, payload } = offer;
  for (const { config, key } of sources.flatMap((source) => candidates(source, outer, offer))) {
    const body = message.subarray(MESSAGE_HEADER_LENGTH);
    const payloadAt = payload.byteOffset - body.byteOffset;
    const encoded = openSealed({
      kem: config.kem,
      kdf,
      aead,
      key,
      enc: Uint8Array.from(enc), // a view would take its whole buffer along to the other thread
      info: concat(INFO_PREFIX, config.bytes),
      aad: copyOf(body).fill(0, payloadAt, payloadAt + payload.length),
      ciphertext: Uint8Array.from(payload),
    });
    if (encoded) return attempt(() => decodeInnerHello(encoded, outer));
  }
  return undefined;
}

function candidates(
  source: EchSecrets,
  outer: ClientHello,
  offer: EchOffer,
): { config: EchConfig; key: Sealed["key"] }[] {
  const name = serverNameOf(outer)?.toLowerCase();
  // A client may send a random id to be harder to track, but then it still uses the public name.
  const keys = source.echKeys
    .filter(({ config }) => config.id === offer.configId || config.publicName.toLowerCase() === name)
    .map(({ config, jwk }) => ({ config, key: { jwk } }));
  const { echSecret, echConfig } = source.secretsOf(toHex(outer.random)) ?? {};
  const config = echConfig && attemptOr(() => readEchConfig(new Reader(echConfig)), undefined);
  if (!echSecret || !config) return keys;
  return [{ config, key: { sharedSecret: echSecret } }, ...keys];
}

/** It is sent padded, and without what it shares with the outer hello: the session id and a run of extensions. */
export function decodeInnerHello(encoded: Uint8Array, outer: ClientHello): Uint8Array {
  const reader = new Reader(encoded);
  const inner = readClientHelloBody(reader);
  if (inner.extensions.length === 0) throw reader.error("it has no extensions");
  if (reader.unread.some((byte) => byte !== 0)) throw reader.error("its padding is not all zeros");

  let next = 0;
  const fromOuter = (code: number): Extension => {
    while (next < outer.extensions.length && outer.extensions[next].code !== code) next++;
    if (next === outer.extensions.length || code === EXTENSION.encrypted_client_hello) {
      throw reader.error(
        `it refers to extension ${code} of the outer hello, which is missing, repeated or out of order`,
      );
    }
    return outer.extensions[next++];
  };
  const extensions = inner.extensions.flatMap((extension) =>
    extension.code === EXTENSION.ech_outer_extensions
      ? new Reader(extension.body).vector(1, "Outer extensions").items((list) => fromOuter(list.u16("Type")))
      : [extension],
  );
  if (extensions.reduce((sum, { body }) => sum + 4 + body.length, 0) > MAX_EXTENSIONS_LENGTH) {
    throw reader.error("its extensions are too long for a hello");
  }
  return writeClientHello({ ...inner, sessionId: outer.sessionId, extensions });
}
