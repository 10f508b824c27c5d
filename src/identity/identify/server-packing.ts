/** How a server sent its Initials, up to its ServerHello. One small integer holds it, since every answer has one. */
import type { QuicFrame } from "../../wire/quic/frames.js";
import type { LongHeader } from "../../wire/quic/header.js";
import type { OpenedPacket } from "../../wire/quic/protection.js";
import { EXTENSION } from "../../wire/tls/registry.js";
import { isRetryRequest, type ServerHello } from "../../wire/tls/server-hello.js";
import { Packing } from "./packing.js";

// These are stored, so their places are fixed. Bits 0 to 5 are LAYOUT's.
const LAYOUT_BITS = 0x3f;
const CRYPTO_BEFORE_ACK = 1 << 6;
const KEY_SHARE_FIRST = 1 << 7;
const VERSIONS_FIRST = 1 << 8;
const HELLO_RETRY = 1 << 9;
/** Three groups of four bits describe the lowest-numbered packet. */
const NUMBER_WIDTH_AT = 10;
const LENGTH_WIDTH_AT = 14;
const NUMBER_AT = 18;
const GROUP = 0xf;

export interface ServerPacking {
  /** Null in a record of format 1 or 2. A `firstNumber` of 15 stands for any from there on. */
  packing: Pick<Packing, "firstNumber" | "numberWidth" | "lengthWidth" | "layout"> | null;
  hasCryptoBeforeAck: boolean;
  hasHelloRetry: boolean;
  /** Which of the two comes first. Null without a ServerHello. */
  firstExtension: "key_share" | "supported_versions" | null;
}

const onePacket = new Packing();

/** `bits` is 0 before the first packet. */
export function withServerInitial(
  bits: number,
  datagram: Uint8Array,
  header: LongHeader,
  opened: OpenedPacket,
  frames: readonly QuicFrame[],
): number {
  onePacket.firstNumber = -1;
  onePacket.layout = 0;
  onePacket.note(datagram, header, opened, frames);
  let added = bits | onePacket.layout;
  let hasCrypto = false;
  for (const { type } of frames) {
    if (type === "CRYPTO") hasCrypto = true;
    else if (type === "ACK" && hasCrypto) added |= CRYPTO_BEFORE_ACK;
  }
  const number = Math.min(onePacket.firstNumber, GROUP);
  if (bits !== 0 && number >= bits >> NUMBER_AT) return added;
  const widths = (onePacket.numberWidth << NUMBER_WIDTH_AT) | (onePacket.lengthWidth << LENGTH_WIDTH_AT);
  return (added & ((1 << NUMBER_WIDTH_AT) - 1)) | widths | (number << NUMBER_AT);
}

export function withServerHello(bits: number, hello: ServerHello): number {
  if (isRetryRequest(hello)) return bits | HELLO_RETRY; // some libraries order its extensions differently
  for (const { code } of hello.extensions) {
    if (code === EXTENSION.key_share) return bits | KEY_SHARE_FIRST;
    if (code === EXTENSION.supported_versions) return bits | VERSIONS_FIRST;
  }
  return bits;
}

export function readServerPacking(bits: number): ServerPacking {
  const other = bits & VERSIONS_FIRST ? "supported_versions" : null;
  const packing = {
    firstNumber: (bits >> NUMBER_AT) & GROUP,
    numberWidth: (bits >> NUMBER_WIDTH_AT) & GROUP,
    lengthWidth: (bits >> LENGTH_WIDTH_AT) & GROUP,
    layout: bits & LAYOUT_BITS,
  };
  return {
    packing: bits === 0 ? null : packing,
    hasCryptoBeforeAck: (bits & CRYPTO_BEFORE_ACK) !== 0,
    hasHelloRetry: (bits & HELLO_RETRY) !== 0,
    firstExtension: bits & KEY_SHARE_FIRST ? "key_share" : other,
  };
}
