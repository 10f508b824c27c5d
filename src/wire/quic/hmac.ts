import { hash } from "node:crypto";

const BLOCK_LENGTH = { sha256: 64, sha384: 128 };

export type HashName = keyof typeof BLOCK_LENGTH;

/**
 * RFC 2104. A connection needs ten of these, and createHmac costs more to set up and collect than to run, so this
 * uses node:crypto's one-shot hash. That returns a string faster than it returns a Buffer.
 */
export function hmac(name: HashName, key: Uint8Array, message: Uint8Array): Uint8Array {
  const block = BLOCK_LENGTH[name];
  const shortKey = key.length > block ? hash(name, key, "buffer") : key;
  const inner = paddedKey(shortKey, 0x36, block, message.length);
  inner.set(message, block);
  const innerDigest = hash(name, inner, "binary");
  const outer = paddedKey(shortKey, 0x5c, block, innerDigest.length);
  outer.write(innerDigest, block, "binary");
  return Buffer.from(hash(name, outer, "binary"), "binary");
}

/** A block of the key XOR the pad, and room for `rest` more bytes. */
function paddedKey(key: Uint8Array, pad: number, block: number, rest: number): Buffer {
  const bytes = Buffer.allocUnsafe(block + rest);
  for (let at = 0; at < block; at++) bytes[at] = at < key.length ? key[at] ^ pad : pad;
  return bytes;
}
