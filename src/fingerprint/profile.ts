import { hash } from "node:crypto";
import { hexDigits, toHex } from "../bytes/bytes.js";
import type { ClientHello } from "../tls/client-hello.js";
import { withoutGrease } from "../tls/registry.js";
import { parametersOf } from "./parameters.js";
import { settledExtensions, settledParameters } from "./settled.js";

/** Names the scheme. Any change to what `profileText` gives for some hello needs a new one. */
export const PROFILE_PREFIX = "p1_";

/** What the profile is the hash of: see docs/fingerprints.md. */
export function profileText(hello: ClientHello): string {
  const suites = withoutGrease(hello.cipherSuites).map((suite) => hexDigits(suite, 4));
  const extensions = settledExtensions(hello.extensions).map(
    ({ code, body }) => `${hexDigits(code, 4)}=${toHex(body)}`,
  );
  const parameters = settledParameters(parametersOf(hello)).map(({ id, body }) => `${hexDigits(id, 1)}=${toHex(body)}`);
  return [hexDigits(hello.legacyVersion, 4), suites, toHex(hello.compressionMethods), extensions, parameters].join("|");
}

/** One id for one client build and configuration. */
export function profile(hello: ClientHello): string {
  return PROFILE_PREFIX + hash("sha256", profileText(hello)).slice(0, 16);
}
