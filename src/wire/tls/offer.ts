/** What a ClientHello offers. An extension that is absent or malformed offers nothing; of duplicates, the first counts. */
import { attemptOr } from "../../base/bytes/errors.js";
import type { Reader } from "../../base/bytes/reader.js";
import { Span } from "../../base/bytes/span.js";
import { CODE_LISTS, readCodeList, readKeyShares, readProtocols, readServerName } from "./extensions.js";
import { type Extension, findExtension } from "./message.js";
import { EXTENSION } from "./registry.js";

interface HasExtensions {
  extensions: readonly Extension[];
}

export function readOr<T>(message: HasExtensions, code: number, read: (reader: Reader) => T, otherwise: T): T {
  const extension = findExtension(message.extensions, code);
  return extension ? attemptOr(() => read(Span.of(extension).reader()), otherwise) : otherwise;
}

export function hasExtension(message: HasExtensions, code: number): boolean {
  return findExtension(message.extensions, code) !== undefined;
}

export function serverNameOf(hello: HasExtensions): string | null {
  return readOr(hello, EXTENSION.server_name, readServerName, null);
}

export function protocolsOf(message: HasExtensions): Uint8Array[] {
  return readOr(message, EXTENSION.application_layer_protocol_negotiation, readProtocols, []);
}

/** The code points of a list extension such as supported_groups, GREASE included. */
export function codesOf(hello: HasExtensions, code: number): number[] {
  const layout = CODE_LISTS[code];
  return layout ? readOr(hello, code, (reader) => readCodeList(reader, layout), []) : [];
}

export function keyShareGroupsOf(hello: HasExtensions): number[] {
  return readOr(hello, EXTENSION.key_share, readKeyShares, []).map(({ group }) => group);
}
