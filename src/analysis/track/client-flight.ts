/** The client's side of the Initial exchange: which hello a packet's CRYPTO frames belong to, and what they add up to. */
import { equalBytes } from "../../base/bytes/bytes.js";
import { summarizePartialHello } from "../../identity/hello/summary.js";
import type { CryptoFrame } from "../../wire/quic/frames.js";
import type { LongHeader } from "../../wire/quic/header.js";
import { type Piece, StreamBuffer } from "../../wire/quic/stream-buffer.js";
import { RANDOM_END, RANDOM_START } from "../../wire/tls/client-hello.js";
import { MESSAGE } from "../../wire/tls/message.js";
import type { Connection } from "./connection.js";
import type { Attempt } from "./handshake.js";
import type { Packet } from "./packet.js";

export function contradicts({ fromClient, unverified }: Connection, pieces: readonly Piece[]): boolean {
  for (const piece of pieces) if ((unverified ?? fromClient).contradicts(piece)) return true;
  return false;
}

/**
 * Among the connections that share a packet's keys, the one whose hello it continues. A client may send a new hello
 * under an old DCID, and then there is none.
 */
export function continuedBy(
  header: LongHeader,
  pieces: readonly CryptoFrame[],
  opener: Connection,
  flow: readonly Connection[],
): Connection | undefined {
  const hasScid = (connection: Connection): boolean => equalBytes(connection.clientCid, header.scid);
  if (hasScid(opener) && !contradicts(opener, pieces)) return opener;

  const siblings = flow.filter(
    (connection) => hasScid(connection) && equalBytes(connection.keyring.cid, opener.keyring.cid),
  );
  const agreeing = siblings.findLast((connection) => !contradicts(connection, pieces));
  if (agreeing) return agreeing;

  // Bytes disagree. The random tells a new hello from a tampered one; without it, only a finished hello has a successor.
  const showsRandom = pieces.some(({ offset, data }) => offset < RANDOM_END && offset + data.length > RANDOM_START);
  return siblings.findLast(
    ({ fromClient, unverified, hasHello }) =>
      !pieces.some((piece) => (unverified ?? fromClient).contradicts(piece, RANDOM_START, RANDOM_END)) &&
      (showsRandom || !hasHello),
  );
}

/** Whether a packet from another address is this connection's: seen on both sides of a NAT, or after a rebinding. */
export function hasMoved(
  connection: Connection,
  packet: Packet,
  header: LongHeader,
  pieces: readonly CryptoFrame[],
): boolean {
  return (
    connection.couldBeFrom("client", packet.datagram) &&
    equalBytes(connection.clientCid, header.scid) &&
    !contradicts(connection, pieces)
  );
}

/** Adds a packet's CRYPTO frames. Returns false if some lay beyond the size limit. */
export function addClientBytes(
  connection: Connection,
  packet: Packet,
  header: LongHeader,
  pieces: readonly CryptoFrame[],
): boolean {
  // A packet number that was seen before is the same packet captured twice.
  const isNewPacket = (packet.opened?.packetNumber ?? 0) > connection.largestFromClient;
  if (
    isNewPacket &&
    (connection.unverified ?? connection.fromClient).covers(pieces) &&
    pieces.some(({ data }) => data.length > 0)
  ) {
    connection.handshake.retransmissions++;
  }
  if (packet.isCut && connection.hasHello) return true;
  if (!connection.hasHello) noteHabits(connection, packet, header, pieces);
  if (packet.isCut && !connection.unverified) {
    connection.unverified = new StreamBuffer();
    connection.unverified.add(connection.fromClient.pieces);
  }
  connection.unverified?.add(pieces);
  if (packet.isCut) return true;
  if (contradicts(connection, pieces) || contradictEachOther(pieces)) packet.flag("crypto_conflict");
  return connection.fromClient.add(pieces);
}

function contradictEachOther(pieces: readonly CryptoFrame[]): boolean {
  if (pieces.length < 2) return false;
  const overlap = (a: CryptoFrame, b: CryptoFrame): boolean =>
    a.offset < b.offset + b.data.length && b.offset < a.offset + a.data.length;
  let anyOverlap = pieces.length > 64;
  for (let a = 1; a < pieces.length && !anyOverlap; a++) {
    for (let b = 0; b < a; b++) anyOverlap ||= overlap(pieces[a], pieces[b]);
  }
  if (!anyOverlap) return false;
  const together = new StreamBuffer();
  together.add(pieces);
  return pieces.some((piece) => together.contradicts(piece));
}

function noteHabits(connection: Connection, packet: Packet, header: LongHeader, pieces: readonly CryptoFrame[]): void {
  const { handshake, fromClient } = connection;
  if (handshake.message && handshake.hello?.status === "complete") return; // an earlier attempt has shown them
  let fresh = 0;
  for (const { offset, data } of pieces) {
    if (fromClient.ranges.covers(offset, offset + data.length)) continue;
    // Only the order within a packet is the client's doing: the network may reorder the packets.
    if (fresh++ > 0 && offset !== connection.nextCryptoOffset) handshake.cryptoScrambled = true;
    connection.nextCryptoOffset = offset + data.length;
  }
  handshake.cryptoFrames += fresh;
  if (fresh === 0) return;
  handshake.cryptoPackets++;
  const { datagram, opened, frames } = packet;
  if (opened && frames && !packet.isCut) handshake.packing.note(datagram.payload, header, opened, frames);
}

/** Takes the messages that have become whole. The first hello gives the record; a second answers a HelloRetryRequest. */
export function readClientMessages(connection: Connection, packet: Packet): void {
  const { fromClient, handshake } = connection;
  for (;;) {
    const isFirst = !connection.hasHello;
    const message = fromClient.nextMessage();
    if (!message) return;
    packet.completes(message);
    connection.unverified = undefined;
    if (!isFirst) handshake.helloRetry ||= message[0] === MESSAGE.ClientHello;
    else if (!handshake.message) handshake.takeHello(message);
  }
}

/**
 * Gives the handshake what can be said of a hello that is not whole, unless an earlier attempt had more. Returns false
 * if nothing has arrived since it last did.
 */
export function acceptPartialHello(connection: Attempt): boolean {
  const { handshake, fromClient, unverified, clientCid } = connection;
  if (connection.hasHello || handshake.message) return false;
  const received = fromClient.received + (unverified?.received ?? 0);
  if (handshake.hello && received === connection.summarizedBytes) return false;
  connection.summarizedBytes = received;
  let hello = unverified && summarizePartialHello("truncated", unverified, clientCid);
  if (hello && !startsLikeHello(hello.bytes) && hello.sni === null) hello = undefined;
  if (!hello && !fromClient.isEmpty) hello = summarizePartialHello("incomplete", fromClient, clientCid);
  if (hello && hello.bytes.length >= (handshake.hello?.bytes.length ?? 0)) handshake.hello = hello;
  return true;
}

/** The type, a length under 64 KiB, and the legacy version: 32 bits that noise does not have. */
function startsLikeHello(bytes: Uint8Array): boolean {
  return bytes[0] === MESSAGE.ClientHello && bytes[1] === 0 && bytes[4] === 3 && bytes[5] === 3;
}
