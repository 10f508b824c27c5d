/**
 * The hashes under which connections are looked up. A hit is only a candidate, whose ids are then compared
 * whole. They are stored with open connections, so changing one needs a new `PACKING_VERSION`.
 */
import { int32At } from "../../base/bytes/bytes.js";
import { type ShortBytes, wordAt } from "../../base/bytes/short-bytes.js";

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

const keyOfWords = (length: number, word0: number, word1: number): number => mix(mix(length, word0), word1);

export const idKey = ({ length, word0, word1 }: ShortBytes): number =>
  keyOfWords(Math.min(length, KEYED_ID_LENGTH), word0, word1);

/** The same for an id that starts at `at`, of which `length` is no more than goes into a key. */
export const idKeyAt = (data: Uint8Array, at: number, length: number): number =>
  keyOfWords(length, wordAt(data, at, at + length), wordAt(data, at + 4, at + length));
