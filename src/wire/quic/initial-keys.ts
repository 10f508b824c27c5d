/**
 * The fast path to Initial keys. Through node:crypto, the nine HMACs of a connection cost several times their
 * arithmetic in call overhead. Here the salts' pads and the labels' message schedules are worked out once, which leaves
 * 24 compressions. A test holds the result to the plain derivation in keys.ts.
 */
import { uint32At } from "../../base/bytes/bytes.js";
import type { Side } from "./header.js";
import { AES_128_GCM, hkdfLabel, IV_LENGTH, initialSecret, type PacketKeys } from "./keys.js";
import { compress, INITIAL_STATE, schedule } from "./sha256.js";
import type { Family } from "./versions.js";

/** The longest message that shares one block with its padding. */
const MAX_MESSAGE = 55;

const scratch = new Int32Array(64);
const paddedMessage = new Uint8Array(64);

/** The message schedule of a short message that follows an HMAC's key block. */
function prepare(message: Uint8Array, words: Int32Array): Int32Array {
  paddedMessage.fill(0).set(message);
  paddedMessage[message.length] = 0x80;
  for (let index = 0; index < 15; index++) words[index] = uint32At(paddedMessage, index * 4);
  words[15] = (64 + message.length) * 8;
  schedule(words);
  return words;
}

const wordsOf = (bytes: Uint8Array): Int32Array =>
  Int32Array.from({ length: 8 }, (_, index) => uint32At(bytes, index * 4));

/** HMAC-SHA-256 (RFC 2104) under a key of at most 32 bytes. */
class Hmac {
  private readonly inner = new Int32Array(8);
  private readonly outer = new Int32Array(8);

  rekey(key: Int32Array): this {
    this.absorbPad(key, 0x36363636, this.inner);
    this.absorbPad(key, 0x5c5c5c5c, this.outer);
    return this;
  }

  sign(prepared: Int32Array, mac: Int32Array): Int32Array {
    compress(this.inner, prepared, scratch);
    scratch[8] = 0x80000000;
    for (let index = 9; index < 15; index++) scratch[index] = 0;
    scratch[15] = (64 + 32) * 8;
    schedule(scratch);
    compress(this.outer, scratch, mac);
    return mac;
  }

  private absorbPad(key: Int32Array, pad: number, state: Int32Array): void {
    for (let index = 0; index < 16; index++) scratch[index] = index < 8 ? key[index] ^ pad : pad;
    schedule(scratch);
    compress(INITIAL_STATE, scratch, state);
  }
}

type Constants = { extract: Hmac } & Record<Side | "key" | "iv" | "hp", Int32Array>;
const constantsByFamily = new Map<Family, Constants>();

function constantsOf(family: Family): Constants {
  let constants = constantsByFamily.get(family);
  if (!constants) {
    const label = (text: string, length: number): Int32Array =>
      prepare(Uint8Array.of(...hkdfLabel(text, length), 1), new Int32Array(64));
    constants = {
      extract: new Hmac().rekey(wordsOf(family.salt)),
      client: label("client in", 32),
      server: label("server in", 32),
      key: label(`${family.labelPrefix} key`, 16),
      iv: label(`${family.labelPrefix} iv`, IV_LENGTH),
      hp: label(`${family.labelPrefix} hp`, 16),
    };
    constantsByFamily.set(family, constants);
  }
  return constants;
}

const connectionHmac = new Hmac();
const sideHmac = new Hmac();
const cidWords = new Int32Array(64);
const mac = new Int32Array(8);

function expand(label: Int32Array, length: number): Uint8Array {
  sideHmac.sign(label, mac);
  const bytes = Buffer.allocUnsafe(length);
  for (let at = 0; at < length; at++) bytes[at] = mac[at >> 2] >> (24 - 8 * (at & 3));
  return bytes;
}

function sideKeys(constants: Constants, side: Int32Array): PacketKeys {
  sideHmac.rekey(connectionHmac.sign(side, mac));
  const { key, iv, hp } = constants;
  return { suite: AES_128_GCM, key: expand(key, 16), iv: expand(iv, IV_LENGTH), hp: expand(hp, 16) };
}

export type InitialKeys = Record<Side, PacketKeys>;

/** RFC 9001 5.2: both sides' keys, from the DCID of the client's first Initial. */
export function initialKeys(family: Family, dcid: Uint8Array): InitialKeys {
  const constants = constantsOf(family);
  const isShort = dcid.length <= MAX_MESSAGE;
  connectionHmac.rekey(
    isShort ? constants.extract.sign(prepare(dcid, cidWords), mac) : wordsOf(initialSecret(family, dcid)),
  );
  return { client: sideKeys(constants, constants.client), server: sideKeys(constants, constants.server) };
}
