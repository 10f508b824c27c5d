/**
 * The hashes under which connections are looked up. A hit is only a candidate, whose ids are then compared
 * whole. They are stored with open connections, so changing one needs a new `PACKING_VERSION`.
 */
import { int32At } from "../../base/bytes/bytes.js";

/** So many bytes of a connection id go into its key. A short header does not say how long its id is. */
export const KEYED_ID_LENGTH = 8;

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

export function endpointKey(data: Uint8Array, addressAt: number, addressLength: number, port: number): number {
  let key = mix(1, port);
  for (let at = addressAt; at < addressAt + addressLength; at += 4) key = mix(key, int32At(data, at));
  return key >>> 2; // so that two can be added, and stay a small integer
}

/** The same in both directions. */
export const pathKey = (oneEndpointKey: number, otherEndpointKey: number): number => oneEndpointKey + otherEndpointKey;

export function idKey(data: Uint8Array, start = 0, length = data.length): number {
  if (length >= KEYED_ID_LENGTH) return mix(mix(2, int32At(data, start)), int32At(data, start + 4));
  let key = mix(3, length);
  for (let at = start; at < start + length; at++) key = mix(key, data[at]);
  return key;
}
