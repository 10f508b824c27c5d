/** The packets that carry a client's CHLO, from Q024 to Q050. */
import { equalBytes, fromHex, NO_BYTES, uint32At } from "../../base/bytes/bytes.js";
import { inHex, Reader } from "../../base/bytes/reader.js";
import { FIXED_BIT, LONG_FORM, readLongHeader } from "../quic/header.js";
import { initialKeys } from "../quic/keys.js";
import { openPacket, packetNumberLength } from "../quic/protection.js";
import type { Piece } from "../quic/stream-buffer.js";
import { type Family, googleQuicName, versionName } from "../quic/versions.js";
import { readUint } from "./message.js";
import { HASH_LENGTH, nullHash } from "./null-hash.js";

/** The versions in which something changed. */
const SINCE = {
  noPrivateFlags: 34,
  hashNamesSender: 37,
  bigEndian: 39,
  longHeader: 44,
  typeBits: 46,
  cryptoFrames: 48,
  lengths: 49,
  protection: 50,
};

export const Q050: Family = {
  name: "Google Q050",
  salt: fromHex("504574efd066fe2f9d945cfcdbd3a7f0d3b56b45"),
  labelPrefix: "quic",
  types: ["initial", "0rtt", "handshake", "retry"],
};

const VERSION_FLAG = 0x01;
const RESET_FLAG = 0x02;
const CID_FLAG = 0x08;
const FEC_GROUP_FLAG = 0x02;
const NUMBER_WIDTHS = [1, 2, 4, 6];
const CLIENT = Buffer.from("Client");
const CRYPTO_STREAM = 1;

export interface ClientPacket {
  version: number;
  dcid: Uint8Array;
  scid: Uint8Array;
  /** Positioned at its frames. For Q050 these are decrypted, and the reader has no trace. */
  frames: Reader;
  /** It was changed after it was sent, as by an anonymizer, or it is encrypted and its frames are noise. */
  hasWrongHash: boolean;
}

/** 46 for Q046. */
const numberOf = (version: number): number => ((version >> 8) & 0x0f) * 10 + (version & 0x0f);

/** The Google version that a datagram names: after the first byte of a long header, or else after a connection id. */
export function googleVersionAt(data: Uint8Array, at: number, length: number): number | undefined {
  const hasVersion = (data[at] & (FIXED_BIT | CID_FLAG | VERSION_FLAG)) === (CID_FLAG | VERSION_FLAG);
  const versionAt = data[at] & LONG_FORM ? 1 : hasVersion ? 9 : length;
  if (versionAt + 4 > length) return undefined;
  const version = uint32At(data, at + versionAt);
  return googleQuicName(version) ? version : undefined;
}

/** For a datagram from the server: only Version Negotiation has the version flag, or a long header with version 0. */
export function isVersionNegotiation(payload: Uint8Array): boolean {
  if (payload[0] & LONG_FORM) return payload.length > 5 && uint32At(payload, 1) === 0;
  return (payload[0] & RESET_FLAG) === 0 && googleVersionAt(payload, 0, payload.length) !== undefined;
}

/**
 * Only the hash, or in Q050 the tag, proves that this is a client's packet without encryption of its own. Gives nothing
 * for a wrong tag. A packet that `isCut` cannot be checked. Throws if the header is malformed.
 */
export function openClientPacket(reader: Reader, isCut = false): ClientPacket | undefined {
  const { data, position: start } = reader;
  const version = googleVersionAt(data, start, reader.remaining);
  if (version === undefined) return undefined;
  const number = numberOf(version);
  const first = data[start];
  if (number > SINCE.protection || number >= SINCE.longHeader !== (first & LONG_FORM) > 0) return undefined;

  let [dcid, scid] = [NO_BYTES, NO_BYTES];
  let numberLength = packetNumberLength(first);
  if (number >= SINCE.lengths) {
    const header = readLongHeader(reader, Q050);
    if (header.type !== "initial") return undefined;
    [dcid, scid] = [header.dcid.body, header.scid.body];
    reader.end = Math.min(reader.end, header.end);
  } else if (number >= SINCE.longHeader) {
    reader.u8("First byte", inHex);
    reader.u32("Version", versionName);
    const lengths = reader.u8("Connection ID lengths", inHex);
    dcid = reader.bytes(lengths >> 4 && (lengths >> 4) + 3, "Destination connection ID");
    scid = reader.bytes(lengths & 15 && (lengths & 15) + 3, "Source connection ID");
    if (number < SINCE.typeBits) numberLength = 4;
  } else {
    reader.u8("Public flags", inHex);
    dcid = reader.bytes(8, "Connection ID");
    reader.u32("Version", versionName);
    numberLength = NUMBER_WIDTHS[(first >> 4) & 3];
  }

  if (number >= SINCE.protection) {
    const keys = initialKeys(Q050, dcid, "client");
    const opened = openPacket(keys, data.subarray(start, reader.end), reader.position - start);
    return opened && { version, dcid, scid, frames: new Reader(opened.payload), hasWrongHash: false };
  }
  readUint(reader, numberLength, "Packet number", number < SINCE.bigEndian);
  const header = data.subarray(start, reader.position);
  const hash = reader.bytes(HASH_LENGTH, "Hash");
  const sender = number >= SINCE.hashNamesSender ? CLIENT : NO_BYTES;
  const hasWrongHash = !isCut && !equalBytes(hash, nullHash(header, reader.unread, sender));
  if (number < SINCE.noPrivateFlags && reader.u8("Private flags", inHex) & FEC_GROUP_FLAG) reader.u8("FEC group");
  return { version, dcid, scid, frames: reader, hasWrongHash };
}

/** The handshake's bytes in a packet. Only an ACK comes before them, so any other frame ends the list. */
export function readHandshakePieces({ version, frames: reader }: ClientPacket): Piece[] {
  const number = numberOf(version);
  const pieces: Piece[] = [];
  reader.tolerate(() => {
    for (let type = reader.peek(); type > 0; type = reader.peek()) {
      const name = frameName(type, number);
      if (!name) return;
      reader.begin(name);
      reader.u8("Frame type", inHex);
      let piece: Piece | undefined;
      if (name === "ACK") skipAck(reader, type);
      else piece = name === "CRYPTO" ? readCrypto(reader) : readStream(reader, type, number < SINCE.bigEndian);
      reader.trace?.end();
      if (piece) pieces.push(piece);
    }
  });
  return pieces;
}

/** Before long headers, a client that has something to acknowledge no longer names its version, and is not read. */
function frameName(type: number, number: number): "STREAM" | "ACK" | "CRYPTO" | undefined {
  if (type >= 0x80) return "STREAM";
  if (type >= 0x40) return number >= SINCE.longHeader ? "ACK" : undefined;
  return type === 0x08 && number >= SINCE.cryptoFrames ? "CRYPTO" : undefined;
}

/** The type's bits are `01n0llmm`: whether there are several blocks, and the widths of the largest number and of a block. */
function skipAck(reader: Reader, type: number): void {
  const blockWidth = NUMBER_WIDTHS[type & 3];
  readUint(reader, NUMBER_WIDTHS[(type >> 2) & 3], "Largest acknowledged", false);
  reader.skip(2, "ACK delay");
  const blocks = type & 0x20 ? reader.u8("Block count") : 0;
  reader.skip(blockWidth + blocks * (1 + blockWidth), "Blocks");
  const timestamps = reader.u8("Timestamp count");
  reader.skip(timestamps && 2 + 3 * timestamps, "Timestamps");
}

function readCrypto(reader: Reader): Piece {
  const offset = reader.varint("Offset");
  return { offset, data: reader.bytes(Math.min(reader.varint("Length"), reader.remaining), "Crypto data") };
}

/** The type's bits are `1fdoooss`: FIN, whether a length follows, and the widths of the offset and the stream id. */
function readStream(reader: Reader, type: number, littleEndian: boolean): Piece | undefined {
  const id = readUint(reader, (type & 3) + 1, "Stream ID", littleEndian);
  const offsetBits = (type >> 2) & 7;
  const offset = readUint(reader, offsetBits && offsetBits + 1, "Offset", littleEndian);
  const length = type & 0x20 ? readUint(reader, 2, "Length", littleEndian) : reader.remaining;
  const data = reader.bytes(Math.min(length, reader.remaining), "Stream data");
  return id === CRYPTO_STREAM ? { offset, data } : undefined;
}
