import { hash } from "node:crypto";
import { toText } from "../../base/bytes/bytes.js";
import { Lru } from "../../base/bytes/lru.js";
import { crc32 } from "../../wire/quic/native/kernel.js";
import {
  GOOGLE_USER_AGENT,
  type Parameter,
  type ParameterId,
  type ParameterValue,
  parameterValue,
} from "../../wire/quic/transport-parameters.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import { codesOf, hasExtension, keyShareGroupsOf, protocolsOf } from "../../wire/tls/offer.js";
import { EXTENSION, isPostQuantum, withoutGrease } from "../../wire/tls/registry.js";
import { type Ja3Template, ja3Template } from "../fingerprint/ja3.js";
import { ja4, type Transport } from "../fingerprint/ja4.js";
import { isEncryptedHello, parameterVaries } from "../fingerprint/normalize.js";
import { profile } from "../fingerprint/profile.js";
import { profile2 } from "../fingerprint/profile2.js";
import { shapeFindings } from "./checks.js";
import type { FindingId } from "./findings.js";
import { shapeKey } from "./shape-key.js";

export interface ParameterEntry {
  id: ParameterId;
  value: ParameterValue;
}

/**
 * All that follows from a hello apart from its random values, its server name and the order of its lists. Millions of
 * hellos have a few dozen shapes, so this is worked out once for each, and stored once.
 */
export interface Shape {
  /** Equal for equal shapes, on any machine. */
  digest: Uint8Array;
  /** Null unless the hello is complete. Over TCP it has no profile. */
  fingerprints: { ja3: Ja3Template; ja4: string; ja4_r: string; profile?: string; profile2?: string } | null;
  alpn: string[];
  /** As sent. The other lists are without GREASE. */
  cipherSuites: number[];
  groups: number[];
  keyShares: number[];
  signatureAlgorithms: number[];
  tlsVersions: number[];
  /** Those whose value does not vary, by id. */
  parameters: ParameterEntry[];
  userAgent: string | null;
  resumption: boolean;
  earlyData: boolean;
  echOffered: boolean;
  pqOffered: boolean;
  findings: FindingId[];
  /** Of a Google QUIC CHLO, in wire order. */
  tags?: string[];
}

const MAX_CACHED_SHAPES = 2048;
const MAX_CACHED_KEY = 4096;
/** By the CRC of the key. */
const cache = new Lru<number, { key: Buffer; shape: Shape }>(MAX_CACHED_SHAPES);

/** `sorted` is the hello's parameters by id, without the transient ones. `parametersAreWhole` is false if their list broke off. */
export function shapeOf(
  hello: ClientHello,
  sorted: readonly Parameter[],
  parametersAreWhole: boolean,
  isComplete: boolean,
  transport: Transport,
): Shape {
  const flags = Number(parametersAreWhole) + 2 * Number(isComplete) + 4 * Number(transport === "tcp");
  const key = shapeKey(hello, sorted, flags);
  const crc = crc32(key) >> 2; // which V8 holds without an object
  const cached = cache.get(crc);
  if (cached?.key.equals(key)) return cached.shape;
  const copy = Buffer.from(key);
  const shape = describe(hello, sorted, isComplete, transport, copy);
  if (key.length <= MAX_CACHED_KEY) cache.set(crc, { key: copy, shape });
  return shape;
}

function describe(
  hello: ClientHello,
  parameters: readonly Parameter[],
  isComplete: boolean,
  transport: Transport,
  key: Buffer,
): Shape {
  const keyShares = withoutGrease(keyShareGroupsOf(hello));
  const userAgent = parameters.find(({ id }) => id === GOOGLE_USER_AGENT);
  const { ja4: hashed, ja4_r } = ja4(hello, transport);
  const profiles = isComplete && transport === "quic" && { profile: profile(hello), profile2: profile2(hello) };
  return {
    digest: hash("sha256", key.toString("latin1"), "buffer").subarray(0, 16),
    fingerprints: isComplete ? { ja3: ja3Template(hello), ja4: hashed, ja4_r, ...profiles } : null,
    alpn: protocolsOf(hello).map(toText),
    cipherSuites: hello.cipherSuites,
    groups: withoutGrease(codesOf(hello, EXTENSION.supported_groups)),
    keyShares,
    signatureAlgorithms: withoutGrease(codesOf(hello, EXTENSION.signature_algorithms)),
    tlsVersions: withoutGrease(codesOf(hello, EXTENSION.supported_versions)),
    parameters: parameters
      .filter(({ id }) => !parameterVaries(id))
      .map((parameter) => ({ id: parameter.id, value: parameterValue(parameter) })),
    userAgent: userAgent ? toText(userAgent.body) : null,
    resumption: hasExtension(hello, EXTENSION.pre_shared_key),
    earlyData: hasExtension(hello, EXTENSION.early_data),
    echOffered: hello.extensions.some(({ code }) => isEncryptedHello(code) && code !== EXTENSION.encrypted_server_name),
    pqOffered: keyShares.some(isPostQuantum),
    findings: isComplete ? [...shapeFindings(hello, parameters)].map(({ id }) => id) : [],
  };
}
