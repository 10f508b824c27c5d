import { Reader } from "../../base/bytes/reader.js";
import { isForbiddenInInitial, type QuicFrame, readFrames } from "../../wire/quic/frames.js";
import { FIXED_BIT, type LongHeader, MAX_CID_LENGTH, reservedBits } from "../../wire/quic/header.js";
import { MIN_INITIAL_DATAGRAM } from "../../wire/quic/initial.js";
import type { OpenedPacket } from "../../wire/quic/protection.js";
import { type Family, familyOf, formatVersion, hasGoogleFrames } from "../../wire/quic/versions.js";
import type { Packet } from "./packet.js";

/** Reads a decrypted packet's frames, and notes what is wrong with them or its first byte. */
export function readPayload(packet: Packet, opened: OpenedPacket, family: Family | undefined): QuicFrame[] {
  const googleCrypto = family !== undefined && hasGoogleFrames(family);
  const { frames, fault } = readFrames(new Reader(opened.payload), { cut: packet.isCut, googleCrypto });
  packet.opened = opened;
  packet.frames = frames;
  if (packet.isCut) return frames;
  if (fault !== undefined) packet.flag("malformed_frame", fault);
  if (opened.firstByte & reservedBits(opened.firstByte)) packet.flag("reserved_bits");
  return frames;
}

export function checkInitial(packet: Packet, frames: readonly QuicFrame[]): void {
  const { length } = packet.datagram;
  if (packet.sender === "client" && length < MIN_INITIAL_DATAGRAM) packet.flag("datagram_too_small", `${length} bytes`);
  const forbidden = packet.isCut ? undefined : frames.find(isForbiddenInInitial);
  if (forbidden) packet.flag("forbidden_frame", forbidden.type);
}

/** What only holds for the first packet of a connection. */
export function checkFirstInitial(packet: Packet, { version, dcid, scid, token }: LongHeader): void {
  if (!familyOf(version)) packet.flag("unknown_version", formatVersion(version));
  if (!(packet.bytes[0] & FIXED_BIT)) packet.flag("fixed_bit_clear");
  // With a token it may follow a Retry, whose id can be of any length.
  if ((dcid.length < 8 && token.length === 0) || Math.max(dcid.length, scid.length) > MAX_CID_LENGTH) {
    packet.flag("connection_id_length", `the DCID has ${dcid.length} bytes and the SCID ${scid.length}`);
  }
}
