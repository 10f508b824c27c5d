/** The client's side of the Initial exchange: which hello a packet's CRYPTO frames belong to, and what they add up to. */
import { summarizePartialHello } from "../../identity/hello/summary.js";
import type { CryptoFrame } from "../../wire/quic/frames.js";
import type { LongHeader } from "../../wire/quic/header.js";
import { type Piece, StreamBuffer } from "../../wire/quic/stream-buffer.js";
import { RANDOM_END, RANDOM_START } from "../../wire/tls/client-hello.js";
import { MESSAGE } from "../../wire/tls/message.js";
import type { Attempt, Connection } from "./connection.js";
import type { Packet } from "./packet.js";

export function contradicts({ clientBytes }: Attempt, pieces: readonly Piece[]): boolean {
  for (const piece of pieces) if (clientBytes.contradicts(piece)) return true;
  return false;
}

/**
 * Among the attempts on a packet's path that share its keys, the one whose hello it continues. A client may send a new
 * hello under an old DCID, and then there is none.
 */
export function continuedBy(
  packet: Packet,
  header: LongHeader,
  pieces: readonly CryptoFrame[],
  opener: Attempt,
  candidates: readonly Attempt[],
): Attempt | undefined {
  if (fits(opener, packet, header) && !contradicts(opener, pieces)) return opener;
  const siblings: Attempt[] = [];
  for (const attempt of candidates)
    if (fits(attempt, packet, header) && attempt.keyring.cid.equals(opener.keyring.cid)) siblings.push(attempt);
  return likeliestOf(siblings, pieces);
}

const fits = ({ clientCid, connection }: Attempt, { datagram }: Packet, { scid }: LongHeader): boolean =>
  scid.equals(clientCid) && connection.isOnPath("client", datagram);

function likeliestOf(siblings: Attempt[], pieces: readonly CryptoFrame[]): Attempt | undefined {
  const agreeing = siblings.findLast((attempt) => !contradicts(attempt, pieces));
  if (agreeing) return agreeing;

  // Bytes disagree. The random tells a new hello from a tampered one; without it, only a finished hello has a successor.
  const showsRandom = pieces.some(({ offset, data }) => offset < RANDOM_END && offset + data.length > RANDOM_START);
  return siblings.findLast(
    ({ clientBytes, hasHello }) =>
      !pieces.some((piece) => clientBytes.contradicts(piece, RANDOM_START, RANDOM_END)) && (showsRandom || !hasHello),
  );
}

/** Adds a packet's CRYPTO frames. Returns false if some lay beyond the size limit. */
export function addClientBytes(
  attempt: Attempt,
  packet: Packet,
  header: LongHeader,
  pieces: readonly CryptoFrame[],
): boolean {
  // A packet number that was seen before is the same packet captured twice.
  const isNewPacket = (packet.opened?.packetNumber ?? 0) > attempt.largestFromClient;
  const hasBytes = pieces.some(({ data }) => data.length > 0);
  if (isNewPacket && hasBytes && attempt.clientBytes.covers(pieces)) attempt.connection.retransmissions++;
  if (packet.isCut && attempt.hasHello) return true;
  if (!attempt.connection.hasWholeHello) {
    noteHabits(attempt, packet, header, pieces);
    attempt.hasNewBytes ||= hasBytes;
  }
  if (packet.isCut && !attempt.unverified) {
    attempt.unverified = new StreamBuffer();
    attempt.unverified.add(attempt.fromClient.piecesWithin());
  }
  attempt.unverified?.add(pieces);
  if (packet.isCut) return true;
  const areAllTaken = attempt.fromClient.add(pieces);
  if (attempt.clientBytes.wasContradicted) packet.flag("crypto_conflict");
  return areAllTaken;
}

function noteHabits(attempt: Attempt, packet: Packet, header: LongHeader, pieces: readonly CryptoFrame[]): void {
  const { connection, fromClient } = attempt;
  let fresh = 0;
  for (const { offset, data } of pieces) {
    if (fromClient.ranges.covers(offset, offset + data.length)) continue;
    // Only the order within a packet is the client's doing: the network may reorder the packets.
    if (fresh++ > 0 && offset !== attempt.nextCryptoOffset) connection.cryptoScrambled = true;
    attempt.nextCryptoOffset = offset + data.length;
  }
  connection.cryptoFrames += fresh;
  if (fresh === 0) return;
  connection.cryptoPackets++;
  const { datagram, opened, frames } = packet;
  if (opened && frames && !packet.isCut) connection.packing.note(datagram.payload, header, opened, frames);
}

/** Takes the messages that have become whole. The first hello gives the record; a second answers a HelloRetryRequest. */
export function readClientMessages(attempt: Attempt, packet: Packet): void {
  const { fromClient, connection } = attempt;
  for (;;) {
    const isFirst = !attempt.hasHello;
    const message = fromClient.nextMessage();
    if (!message) return;
    packet.completes(message);
    attempt.unverified = undefined;
    attempt.hasNewBytes = false;
    if (!isFirst) connection.helloRetry ||= message[0] === MESSAGE.ClientHello;
    else if (!connection.hasWholeHello) connection.takeHello(message);
  }
}

/** Gives a connection without a whole hello what can be said of the attempt that got furthest. */
export function summarizeUnfinished(connection: Connection): void {
  for (const attempt of connection.attempts) {
    attempt.hasNewBytes = false;
    if (connection.hasWholeHello) continue;
    const { fromClient, unverified } = attempt;
    const scid = attempt.clientCid.body;
    let hello = unverified && summarizePartialHello("truncated", unverified, scid);
    if (hello && !startsLikeHello(hello.bytes) && hello.sni === null) hello = undefined;
    if (!hello && !fromClient.isEmpty) hello = summarizePartialHello("incomplete", fromClient, scid);
    if (!hello || hello.bytes.length < (connection.summary?.bytes.length ?? 0)) continue;
    connection.summary = hello;
    connection.hasNewHello = true;
  }
}

/** The type, a length under 64 KiB, and the legacy version: 32 bits that noise does not have. */
function startsLikeHello(bytes: Uint8Array): boolean {
  return bytes[0] === MESSAGE.ClientHello && bytes[1] === 0 && bytes[4] === 3 && bytes[5] === 3;
}
