/** Opens and seals single Initial packets. Following whole connections is the job of track/. */
import { copyOf, NO_BYTES } from "../../base/bytes/bytes.js";
import { DecodeError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { Writer } from "../../base/bytes/writer.js";
import { isLong, splitDatagram } from "./coalesced.js";
import { cryptoFramesIn, readFrames, writeCryptoFrame } from "./frames.js";
import {
  type InitialFields,
  type LongHeader,
  PACKET_TYPE_NAMES,
  type Side,
  TAG_LENGTH,
  writeInitialHeader,
} from "./header.js";
import { initialKeys } from "./keys.js";
import { MIN_PROTECTED_LENGTH, openPacket, packetNumberLength, sealPacket } from "./protection.js";
import { type Family, familyOf, formatVersion, hasGoogleFrames, VERSION_1 } from "./versions.js";

/** RFC 9000 14.1 */
export const MIN_INITIAL_DATAGRAM = 1200;

/** An Initial packet without its protection. */
export interface Initial {
  /** Default: 1. */
  version?: number;
  dcid: Uint8Array;
  /** Default: empty. */
  scid?: Uint8Array;
  /** Default: empty. */
  token?: Uint8Array;
  /** Default: 0. */
  packetNumber?: number;
  /** 1 to 4 bytes. Default: 4. */
  packetNumberLength?: number;
  /** The frames, padding included. */
  payload: Uint8Array;
}

export interface OpenedInitial extends Required<Initial> {
  /** The payload's CRYPTO frames, in the order sent. */
  crypto: { offset: number; data: Uint8Array }[];
}

export interface InitialOptions {
  /** Who sends the packet. Default: the client. */
  sender?: Side;
  /** The DCID of the client's first Initial, from which the keys come. Default: the packet's own. */
  originalDcid?: Uint8Array;
}

function knownFamily(version: number): Family {
  const family = familyOf(version);
  if (!family) throw new RangeError(`the Initial salt of QUIC version ${formatVersion(version)} is unknown`);
  return family;
}

function withDefaults(initial: Omit<Initial, "payload">): InitialFields {
  const { version = VERSION_1, dcid, scid = NO_BYTES, token = NO_BYTES, packetNumber = 0 } = initial;
  const length = initial.packetNumberLength ?? 4;
  if (![1, 2, 3, 4].includes(length)) throw new RangeError(`a packet number is 1 to 4 bytes long, not ${length}`);
  if (!Number.isSafeInteger(packetNumber) || packetNumber < 0) {
    throw new RangeError(`${packetNumber} is no packet number`);
  }
  return { version, dcid, scid, token, packetNumber, packetNumberLength: length };
}

/** Protects an Initial packet. A payload too short to take a sample from is padded; any other is sent as it is. */
export function sealInitial(initial: Initial, options: InitialOptions = {}): Uint8Array {
  const fields = withDefaults(initial);
  const family = knownFamily(fields.version);
  const shortfall = MIN_PROTECTED_LENGTH - TAG_LENGTH - fields.packetNumberLength - initial.payload.length;
  const payload =
    shortfall > 0 ? Buffer.concat([initial.payload], initial.payload.length + shortfall) : initial.payload;
  const keys = initialKeys(family, options.originalDcid ?? fields.dcid, options.sender ?? "client");
  const header = { bytes: writeInitialHeader(fields, family, payload.length), packetNumber: fields.packetNumber };
  return sealPacket(keys, header, payload);
}

/** An ACK frame for packet 0, with which a server's first Initial starts. */
const ACK_OF_FIRST = Uint8Array.of(0x02, 0, 0, 0, 0);

/** Seals a handshake message in as many packets as it needs, one to a datagram. A client pads each to 1,200 bytes. */
export function sealFlight(
  message: Uint8Array,
  first: Omit<Initial, "payload">,
  options: InitialOptions = {},
): Uint8Array[] {
  const fields = withDefaults(first);
  const isServer = options.sender === "server";
  const room = MIN_INITIAL_DATAGRAM - writeInitialHeader(fields, knownFamily(fields.version), 0).length - TAG_LENGTH;
  const datagrams: Uint8Array[] = [];
  for (let offset = 0; offset < message.length; ) {
    const frames = new Writer().bytes(isServer && offset === 0 ? ACK_OF_FIRST : NO_BYTES);
    const overhead = frames.length + writeCryptoFrame(new Writer(), offset, NO_BYTES).length + 1;
    // A token that fills the datagram by itself makes it grow instead.
    const data = message.subarray(offset, offset + Math.max(room - overhead, 64));
    writeCryptoFrame(frames, offset, data);
    const payload = Buffer.concat([frames.finish()], Math.max(isServer ? 0 : room, frames.length));
    datagrams.push(sealInitial({ ...fields, packetNumber: fields.packetNumber + datagrams.length, payload }, options));
    offset += data.length;
  }
  return datagrams;
}

function firstInitial(datagram: Uint8Array): LongHeader {
  const parts = splitDatagram(datagram);
  const initial = parts.filter(isLong).find((part) => part.type === "initial");
  if (initial) return initial;
  const [part] = parts;
  let found = "the datagram is empty";
  if (part?.type === "unknown_version") found = `version ${formatVersion(part.version)} is unknown`;
  else if (part && isLong(part)) found = `it starts with a ${PACKET_TYPE_NAMES[part.type]} packet`;
  else if (part) found = part.fault ?? "it has no long header";
  throw new DecodeError(`no Initial packet in the datagram: ${found}`, 0);
}

/** Opens the first Initial packet of a UDP payload. Throws a DecodeError that says why, if it cannot. */
export function openInitial(datagram: Uint8Array, options: InitialOptions = {}): OpenedInitial {
  const { version, dcid, scid, token, start, protectedAt, end } = firstInitial(datagram);
  const family = knownFamily(version);
  const keys = initialKeys(family, options.originalDcid ?? dcid.body, options.sender ?? "client");
  const opened = openPacket(keys, datagram.subarray(start, end), protectedAt - start);
  if (!opened) {
    throw new DecodeError(
      "the Initial's tag is wrong: the packet is damaged, or it needs another sender or originalDcid",
      start,
    );
  }
  const { frames } = readFrames(new Reader(opened.payload), { googleCrypto: hasGoogleFrames(family) });
  return {
    version,
    dcid: dcid.body,
    scid: scid.body,
    token: copyOf(token),
    packetNumber: opened.packetNumber,
    packetNumberLength: packetNumberLength(opened.firstByte),
    payload: opened.payload,
    crypto: cryptoFramesIn(frames).map(({ offset, data }) => ({ offset, data })),
  };
}
