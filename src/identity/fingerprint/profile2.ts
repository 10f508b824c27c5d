/** The second scheme of profiles, which leaves out more of what one client varies. See docs/fingerprints.md. */
import { hash } from "node:crypto";
import { fromHex, NO_BYTES } from "../../base/bytes/bytes.js";
import { attempt } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { Writer } from "../../base/bytes/writer.js";
import type { Parameter } from "../../wire/quic/transport-parameters.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import { decodeExtension } from "../../wire/tls/extensions.js";
import type { Extension } from "../../wire/tls/message.js";
import { hasExtension } from "../../wire/tls/offer.js";
import { holdsParameters } from "../../wire/tls/parameters.js";
import { EXTENSION } from "../../wire/tls/registry.js";
import { normalizedParameters } from "./normalize.js";
import { type NormalizedLists, normalizedLists, normalizedText } from "./profile.js";

/** Names the scheme. Any change to what `profile2Text` gives for some hello needs a new one. */
export const PROFILE2_PREFIX = "p2_";

export const GOOGLE_DEBUGGING_SNI = 0x219bbcd0;
const MAX_ACK_DELAY = 0x0b;

/** What neqo leaves in the outer hello under real ECH: the ACK delays, the SCID and the versions. */
const OUTER_PARAMETERS: readonly unknown[] = [0x0a, MAX_ACK_DELAY, 0x0f, 0x11];

/** What Firefox sends beside them in any other hello. */
const FIREFOX_LIMITS: Parameter[] = [
  [0x01, 30_000],
  [0x04, 25_165_824],
  [0x05, 12_582_912],
  [0x06, 1_048_576],
  [0x07, 1_048_576],
  [0x08, 100],
  [0x09, 100],
  [0x0e, 8],
  [0x20, 65_535],
].map(([id, value]) => ({ id, idWidth: 1, body: new Writer().varint(value).finish() }));

function isFirefoxOuter(hello: ClientHello, parameters: readonly Parameter[]): boolean {
  return (
    hasExtension(hello, EXTENSION.encrypted_client_hello) &&
    hasExtension(hello, EXTENSION.delegated_credentials) &&
    parameters.some(({ id }) => id === MAX_ACK_DELAY) &&
    parameters.every(({ id }) => OUTER_PARAMETERS.includes(id))
  );
}

function profile2Extension({ code, body }: Extension): Extension {
  if (holdsParameters(code)) return { code: EXTENSION.quic_transport_parameters, body };
  if (code === EXTENSION.key_share) return { code, body: NO_BYTES };
  if (code !== EXTENSION.trust_anchors) return { code, body };
  const ids = attempt(() => decodeExtension(code, new Reader(body), "client"));
  if (!Array.isArray(ids)) return { code, body };
  const sorted = new Writer().vector(2, (list) => {
    for (const id of ids.map(String).sort()) list.opaque(1, fromHex(id));
  });
  return { code, body: sorted.finish() };
}

/** The normalized lists, without what one client still varies in them. */
export function profile2Lists(hello: ClientHello): NormalizedLists {
  const normalized = normalizedLists(hello);
  const parameters = normalized.parameters.filter(({ id }) => id !== GOOGLE_DEBUGGING_SNI);
  return {
    extensions: normalized.extensions.map(profile2Extension).sort((a, b) => a.code - b.code),
    // Filling these in, rather than dropping them from every hello, keeps a Firefox with other limits apart.
    parameters: isFirefoxOuter(hello, parameters)
      ? normalizedParameters([...parameters, ...FIREFOX_LIMITS])
      : parameters,
  };
}

export const profile2Text = (hello: ClientHello): string => normalizedText(hello, profile2Lists(hello));

/** One id for one client build and configuration, whatever server it talks to. */
export function profile2(hello: ClientHello): string {
  return PROFILE2_PREFIX + hash("sha256", profile2Text(hello)).slice(0, 16);
}
