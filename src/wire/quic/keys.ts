import { NO_BYTES } from "../../base/bytes/bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import type { Side } from "./header.js";
import { type HashName, hmac } from "./hmac.js";
import type { Family } from "./versions.js";

/** RFC 9001 5.3 and 5.4 */
export interface Suite {
  aead: "aes-128-gcm" | "aes-256-gcm" | "chacha20-poly1305" | "aes-128-ccm";
  hash: HashName;
  keyLength: number;
}

export const AES_128_GCM: Suite = { aead: "aes-128-gcm", hash: "sha256", keyLength: 16 };
const AES_256_GCM: Suite = { aead: "aes-256-gcm", hash: "sha384", keyLength: 32 };
const CHACHA20_POLY1305: Suite = { aead: "chacha20-poly1305", hash: "sha256", keyLength: 32 };
const AES_128_CCM: Suite = { aead: "aes-128-ccm", hash: "sha256", keyLength: 16 };

export const IV_LENGTH = 12;

/** The suites that a traffic secret can belong to, going by its length. */
export function suitesFor(secret: Uint8Array): Suite[] {
  return secret.length === 48 ? [AES_256_GCM] : [AES_128_GCM, CHACHA20_POLY1305, AES_128_CCM];
}

/** What protects the packets of one side at one level. */
export interface PacketKeys {
  suite: Suite;
  key: Uint8Array;
  iv: Uint8Array;
  hp: Uint8Array;
}

/** RFC 8446 7.1: the HkdfLabel structure, with an empty context. */
export function hkdfLabel(label: string, length: number): Uint8Array {
  return new Writer()
    .u16(length)
    .opaque(1, Buffer.from(`tls13 ${label}`))
    .opaque(1, NO_BYTES)
    .finish();
}

/** By label and length: the HkdfLabel and the block counter. There are few, and every connection needs them. */
const expandInputs = new Map<string, Uint8Array[]>();

/** HKDF-Expand-Label. QUIC never asks for more than one block. */
export function expandLabel(hash: HashName, secret: Uint8Array, label: string, length: number): Uint8Array {
  const inputs = expandInputs.get(label) ?? [];
  expandInputs.set(label, inputs);
  inputs[length] ??= Uint8Array.of(...hkdfLabel(label, length), 1);
  return hmac(hash, secret, inputs[length]).subarray(0, length);
}

/** RFC 9001 5.2: HKDF-Extract over the DCID of the client's first Initial. */
export function initialSecret(family: Family, dcid: Uint8Array): Uint8Array {
  return hmac("sha256", family.salt, dcid);
}

/** RFC 9001 5.1 */
export function packetKeys(family: Family, suite: Suite, secret: Uint8Array): PacketKeys {
  const expand = (name: string, length: number): Uint8Array =>
    expandLabel(suite.hash, secret, `${family.labelPrefix} ${name}`, length);
  return { suite, key: expand("key", suite.keyLength), iv: expand("iv", IV_LENGTH), hp: expand("hp", suite.keyLength) };
}

/** RFC 9001 5.2: one side's keys, from the DCID of the client's first Initial. */
export function initialKeys(family: Family, dcid: Uint8Array, side: Side): PacketKeys {
  return packetKeys(family, AES_128_GCM, expandLabel("sha256", initialSecret(family, dcid), `${side} in`, 32));
}

/** RFC 9001 6.1: the secret of the next key phase. */
export function updatedSecret(family: Family, suite: Suite, secret: Uint8Array): Uint8Array {
  return expandLabel(suite.hash, secret, `${family.labelPrefix} ku`, secret.length);
}
