import { hash } from "node:crypto";
import { hexDigits, toHex } from "../../base/bytes/bytes.js";
import type { Parameter } from "../../wire/quic/transport-parameters.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import type { Extension } from "../../wire/tls/message.js";
import { parametersOf } from "../../wire/tls/parameters.js";
import { withoutGrease } from "../../wire/tls/registry.js";
import { normalizedExtensions, normalizedParameters } from "./normalize.js";

/** Names the scheme. Any change to what `profileText` gives for some hello needs a new one. */
export const PROFILE_PREFIX = "p1_";

export interface NormalizedLists {
  extensions: Extension[];
  parameters: Parameter[];
}

export function normalizedLists(hello: ClientHello): NormalizedLists {
  return { extensions: normalizedExtensions(hello.extensions), parameters: normalizedParameters(parametersOf(hello)) };
}

/** What a profile of either scheme is the hash of: see docs/fingerprints.md. */
export function normalizedText(hello: ClientHello, lists: NormalizedLists): string {
  const suites = withoutGrease(hello.cipherSuites).map((suite) => hexDigits(suite, 4));
  const extensions = lists.extensions.map(({ code, body }) => `${hexDigits(code, 4)}=${toHex(body)}`);
  const parameters = lists.parameters.map(({ id, body }) => `${hexDigits(id, 1)}=${toHex(body)}`);
  return [hexDigits(hello.legacyVersion, 4), suites, toHex(hello.compressionMethods), extensions, parameters].join("|");
}

export const profileText = (hello: ClientHello): string => normalizedText(hello, normalizedLists(hello));

/** One id for one client build and configuration. */
export function profile(hello: ClientHello): string {
  return PROFILE_PREFIX + hash("sha256", profileText(hello)).slice(0, 16);
}
