import { createHmac } from "node:crypto";
import { NO_BYTES } from "../../base/bytes/bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import type { Family } from "./versions.js";

/** RFC 9001 5.3 and 5.4 */
export interface Suite {
  aead: "aes-128-gcm" | "aes-256-gcm" | "chacha20-poly1305" | "aes-128-ccm";
  hash: "sha256" | "sha384";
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

/** HKDF-Expand-Label. QUIC never asks for more than one block. */
export function expandLabel(hash: Suite["hash"], secret: Uint8Array, label: string, length: number): Uint8Array {
  return createHmac(hash, secret)
    .update(hkdfLabel(label, length))
    .update(Uint8Array.of(1))
    .digest()
    .subarray(0, length);
}

/** RFC 9001 5.2: HKDF-Extract over the DCID of the client's first Initial. */
export function initialSecret(family: Family, dcid: Uint8Array): Uint8Array {
  return createHmac("sha256", family.salt).update(dcid).digest();
}

/** RFC 9001 5.1 */
export function packetKeys(family: Family, suite: Suite, secret: Uint8Array): PacketKeys {
  const expand = (name: string, length: number): Uint8Array =>
    expandLabel(suite.hash, secret, `${family.labelPrefix} ${name}`, length);
  return { suite, key: expand("key", suite.keyLength), iv: expand("iv", IV_LENGTH), hp: expand("hp", suite.keyLength) };
}

/** RFC 9001 6.1: the secret of the next key phase. */
export function updatedSecret(family: Family, suite: Suite, secret: Uint8Array): Uint8Array {
  return expandLabel(suite.hash, secret, `${family.labelPrefix} ku`, secret.length);
}
