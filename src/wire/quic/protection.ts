/** Packet protection, RFC 9001 5.3 and 5.4. `packet` is always one packet, and `numberAt` an offset in it. */
import { type Cipher, type CipherCCMTypes, createCipheriv, createDecipheriv } from "node:crypto";
import { concat, copyOf } from "../../base/bytes/bytes.js";
import { LONG_FORM, TAG_LENGTH } from "./header.js";
import { IV_LENGTH, type PacketKeys } from "./keys.js";

/** The sample starts as if the packet number were four bytes long. */
const SAMPLE_OFFSET = 4;
const SAMPLE_LENGTH = 16;
/** CCM must be told the lengths of the tag and the plaintext ahead. The other AEADs take the same calls. */
const AEAD_OPTIONS = { authTagLength: TAG_LENGTH };

/** The least that must follow `numberAt` for there to be a sample. */
export const MIN_PROTECTED_LENGTH = SAMPLE_OFFSET + SAMPLE_LENGTH;

export interface OpenedPacket {
  /** With its protection removed. */
  firstByte: number;
  packetNumber: number;
  payload: Uint8Array;
}

export interface PlainHeader {
  /** From the first byte through the packet number. */
  bytes: Uint8Array;
  packetNumber: number;
}

export function packetNumberLength(firstByte: number): number {
  return (firstByte & 0x03) + 1;
}

export function sampleOf(packet: Uint8Array, numberAt: number): Uint8Array {
  return packet.subarray(numberAt + SAMPLE_OFFSET, numberAt + MIN_PROTECTED_LENGTH);
}

/** Setting up a cipher costs more than using it, and a sender's packets mostly come in a row. */
let lastUsed: { hp: Uint8Array; cipher: Cipher } | undefined;

/** RFC 9001 5.4.3 and 5.4.4. The packet must be long enough for a sample. */
export function headerMask({ suite, hp }: PacketKeys, packet: Uint8Array, numberAt: number): Uint8Array {
  const sample = sampleOf(packet, numberAt);
  if (suite.aead === "chacha20-poly1305") return createCipheriv("chacha20", hp, sample).update(new Uint8Array(5));
  if (lastUsed?.hp !== hp) lastUsed = { hp, cipher: createCipheriv(`aes-${8 * hp.length}-ecb`, hp, null) };
  return lastUsed.cipher.update(sample).subarray(0, 5);
}

const protectedBits = (firstByte: number): number => (firstByte & LONG_FORM ? 0x0f : 0x1f);

/** RFC 9000 A.3. `largest` is -1 before the first packet. */
export function recoverPacketNumber(truncated: number, length: number, largest: number): number {
  const window = length === 4 ? 2 ** 32 : 1 << (8 * length);
  const expected = largest + 1;
  const candidate = expected - (expected % window) + truncated;
  if (candidate <= expected - window / 2) return candidate + window;
  return candidate > expected + window / 2 && candidate >= window ? candidate - window : candidate;
}

/** RFC 9001 5.4.1. The packet must be long enough for a sample. */
export function unprotectHeader(keys: PacketKeys, packet: Uint8Array, numberAt: number, largest: number): PlainHeader {
  const mask = headerMask(keys, packet, numberAt);
  const firstByte = packet[0] ^ (mask[0] & protectedBits(packet[0]));
  const length = packetNumberLength(firstByte);
  const bytes = Buffer.allocUnsafe(numberAt + length);
  bytes[0] = firstByte;
  for (let at = 1; at < numberAt; at++) bytes[at] = packet[at];
  let truncated = 0;
  for (let index = 0; index < length; index++) {
    bytes[numberAt + index] = packet[numberAt + index] ^ mask[1 + index];
    truncated = truncated * 256 + bytes[numberAt + index];
  }
  return { bytes, packetNumber: recoverPacketNumber(truncated, length, largest) };
}

/** RFC 9001 5.3: the IV, XOR the full packet number. */
export function nonceOf({ iv }: PacketKeys, packetNumber: number): Uint8Array {
  const nonce = copyOf(iv);
  for (let at = IV_LENGTH - 1, rest = packetNumber; rest > 0; at--, rest = Math.floor(rest / 256)) {
    nonce[at] ^= rest % 256;
  }
  return nonce;
}

/** The payload, if the tag is right. */
export function openPayload(keys: PacketKeys, packet: Uint8Array, header: PlainHeader): Uint8Array | undefined {
  const tagAt = packet.length - TAG_LENGTH;
  const nonce = nonceOf(keys, header.packetNumber);
  const decipher = createDecipheriv(keys.suite.aead as CipherCCMTypes, keys.key, nonce, AEAD_OPTIONS);
  decipher.setAuthTag(packet.subarray(tagAt));
  decipher.setAAD(header.bytes, { plaintextLength: tagAt - header.bytes.length });
  const payload = decipher.update(packet.subarray(header.bytes.length, tagAt));
  try {
    decipher.final();
    return payload;
  } catch {
    return undefined;
  }
}

/** Removes both protections. Gives nothing if the keys are wrong or the packet was changed. */
export function openPacket(
  keys: PacketKeys,
  packet: Uint8Array,
  numberAt: number,
  largest = -1,
): OpenedPacket | undefined {
  if (packet.length < numberAt + MIN_PROTECTED_LENGTH) return undefined;
  const header = unprotectHeader(keys, packet, numberAt, largest);
  const payload = openPayload(keys, packet, header);
  return payload && { firstByte: header.bytes[0], packetNumber: header.packetNumber, payload };
}

/**
 * Decrypts the start of an Initial that was cut short of `length`. GCM is a stream cipher, so this works without the
 * tag, but the result is not authenticated: wrong keys give noise.
 */
export function decryptUnauthenticated(
  keys: PacketKeys,
  packet: Uint8Array,
  numberAt: number,
  length: number,
): OpenedPacket | undefined {
  if (packet.length < numberAt + MIN_PROTECTED_LENGTH) return undefined;
  const { bytes, packetNumber } = unprotectHeader(keys, packet, numberAt, -1);
  const decipher = createDecipheriv("aes-128-gcm", keys.key, nonceOf(keys, packetNumber));
  return {
    firstByte: bytes[0],
    packetNumber,
    payload: decipher.update(packet.subarray(bytes.length, length - TAG_LENGTH)),
  };
}

/** Applies both protections. The header must end with its packet number. */
export function sealPacket(keys: PacketKeys, header: PlainHeader, payload: Uint8Array): Uint8Array {
  const nonce = nonceOf(keys, header.packetNumber);
  const cipher = createCipheriv(keys.suite.aead as CipherCCMTypes, keys.key, nonce, AEAD_OPTIONS);
  cipher.setAAD(header.bytes, { plaintextLength: payload.length });
  const packet = concat(header.bytes, cipher.update(payload), cipher.final(), cipher.getAuthTag());

  const length = packetNumberLength(packet[0]);
  const numberAt = header.bytes.length - length;
  const mask = headerMask(keys, packet, numberAt);
  packet[0] ^= mask[0] & protectedBits(packet[0]);
  for (let index = 0; index < length; index++) packet[numberAt + index] ^= mask[1 + index];
  return packet;
}
