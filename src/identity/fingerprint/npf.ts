/** Cisco's Network Protocol Fingerprint, format `quic/1`. */
import { hexDigits, toHex } from "../../base/bytes/bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import { isGreaseParameter } from "../../wire/quic/transport-parameters.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import type { Extension } from "../../wire/tls/message.js";
import { holdsParameters, parametersIn } from "../../wire/tls/parameters.js";
import { EXTENSION, isGrease } from "../../wire/tls/registry.js";

const GREASE = 0x0a0a;
const UNASSIGNED = 0x003e;
const PRIVATE = 0xff00;
const MAX_OF_ONE_TYPE = 3;

const KEPT_RANGES = [
  [0x00, 0x14],
  [0x16, 0x22],
  [0x24, 0x28],
  [0x2b, 0x3e],
];
const KEPT_TYPES = [0x3374, 0x5500, 0x754f, 0x7550, 0xfd00, 0xfe0d, 0xff00, 0xff01, 0xff03, 0xffa5, 0xffce];
export const WRITTEN_WITH_BODY = [1, 5, 7, 8, 9, 10, 11, 13, 15, 16, 17, 24, 27, 28, 43, 45, 50, 0x5500];

export function npf(hello: ClientHello, quicVersion: number): string {
  const counts = new Map<number, number>();
  const entries: string[] = [];
  for (const extension of hello.extensions) {
    const type = npfType(extension.code);
    if (type === undefined) continue;
    const count = (counts.get(type) ?? 0) + 1;
    counts.set(type, count);
    if (count <= MAX_OF_ONE_TYPE) entries.push(hexDigits(type, 4) + entryOf(type, extension));
  }
  // Fixed-width hex, so this sorts by type, then length, then body.
  const sorted = entries.sort().map((entry) => `(${entry.slice(4)})`);
  const suites = hello.cipherSuites.map((suite) => hexDigits(isGrease(suite) ? GREASE : suite, 4)).join("");
  return `quic/1/(${hexDigits(quicVersion, 8)})(${hexDigits(hello.legacyVersion, 4)})(${suites})[${sorted.join("")}]`;
}

function npfType(code: number): number | undefined {
  if (isGrease(code)) return GREASE;
  if (KEPT_TYPES.includes(code) || KEPT_RANGES.some(([low, high]) => code >= low && code <= high)) return code;
  return code >= PRIVATE ? PRIVATE : code > UNASSIGNED ? UNASSIGNED : undefined;
}

function entryOf(type: number, extension: Extension): string {
  if (holdsParameters(type)) return `(${hexDigits(type, 4)})[${parameterIds(extension)}]`;
  if (!WRITTEN_WITH_BODY.includes(type)) return hexDigits(type, 4);
  const body = toHex(extension.body);
  const listAt = type === EXTENSION.supported_groups ? 4 : type === EXTENSION.supported_versions ? 2 : body.length;
  const list = body.slice(listAt).replace(/.{4}/g, (code) => (isGrease(Number.parseInt(code, 16)) ? "0a0a" : code));
  return hexDigits(type, 4) + hexDigits(extension.body.length, 4) + body.slice(0, listAt) + list;
}

function parameterIds(extension: Extension): string {
  return parametersIn(extension)
    .map(({ id, idWidth }) =>
      isGreaseParameter(id) ? "(1b)" : `(${toHex(new Writer().varint(id, idWidth).finish())})`,
    )
    .sort()
    .join("");
}
