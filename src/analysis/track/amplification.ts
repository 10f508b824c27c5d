/** RFC 9000 8.1: until a client's address is validated, a server may send it three times the bytes that came from it. */
import { wordAt } from "../../base/bytes/short-bytes.js";
import type { Datagram } from "../scan/datagram.js";
import type { Attempt } from "./connection.js";
import type { Handshake } from "./handshake.js";
import type { Packet } from "./packet.js";

export const AMPLIFICATION_LIMIT = 3;

/** They reach past the longest header without a token. All of them count, since a small packet may be followed by zeros. */
const HASHED_BYTES = 64;
const MAX_HASHES = 64;
/** A smaller Handshake packet may hold no more than an ACK. */
const MIN_FLIGHT_PACKET = 100;
/** Some servers stop only after the datagram that passes the limit. */
const MAX_OVERSHOOT = 1500;
/** A shorter pause may be the server's pacing or its work. */
const MIN_WAIT_MS = 5;

const isLimited = ({ retry, sentToken, isOutOfOrder }: Handshake): boolean => !retry && !sentToken && !isOutOfOrder;

export function amplificationOf(handshake: Handshake): number | null {
  const { answered, bytesFromClient, bytesFromServer } = handshake;
  if (!answered || !isLimited(handshake) || bytesFromClient === 0 || bytesFromServer === 0) return null;
  return Math.round((100 * bytesFromServer) / bytesFromClient) / 100;
}

/** False for a datagram's further packets, and for a copy from another interface or the other side of a NAT. */
function isNew(handshake: Handshake, { payload }: Datagram): boolean {
  let hash = 0;
  for (let at = 0, end = Math.min(payload.length, HASHED_BYTES); at < end; at += 4)
    hash = (Math.imul(hash, 31) + wordAt(payload, at, end)) | 0;
  const hashes = handshake.datagramHashes;
  if (hashes?.includes(hash)) return false;
  if (!hashes) handshake.datagramHashes = [hash];
  else if (hashes.push(hash) > MAX_HASHES) hashes.shift();
  return true;
}

export function countServerDatagram(handshake: Handshake, datagram: Datagram): void {
  if (handshake.isEstablished || !isNew(handshake, datagram)) return;
  if (handshake.isValidated) handshake.laterBytesFromServer += datagram.length;
  else handshake.bytesFromServer += datagram.length;
}

/** Call for each long header, before the attempt's `lastSent` is set. */
export function countForAmplification({ connection, lastSent }: Attempt, packet: Packet): void {
  if (connection.isEstablished) return;
  const { datagram, part } = packet;
  // One that comes only in a later Initial is from a Retry, which the capture may lack.
  if (packet.sender === "client" && part.type === "initial") connection.sentToken ||= part.token.length > 0;
  if (!isLimited(connection)) return;
  if (packet.sender !== "client") {
    countServerDatagram(connection, datagram);
    if (part.type === "handshake" && part.end - part.start >= MIN_FLIGHT_PACKET) noteFlight(connection, datagram);
  } else if (!connection.isValidated) {
    const mayHideHandshake = connection.answered && packet.isCut && part.end < datagram.length;
    connection.isValidated = part.type === "handshake" || mayHideHandshake;
    if (!connection.isValidated) connection.bytesFromClient += isNew(connection, datagram) ? datagram.length : 0;
    // An Initial before it in the datagram has been counted.
    else if (part.start > 0 && lastSent === datagram.frame) connection.bytesFromClient -= datagram.length;
  }
}

/** The server waited if it paused at the limit, and sent more of its flight once the client's address was validated. */
function noteFlight(handshake: Handshake, { time, length }: Datagram): void {
  const [before, now] = [handshake.lastFlightMs, handshake.millisecondsTo(time)];
  handshake.lastFlightMs = now;
  if (!handshake.isValidated || handshake.retransmissions > 0 || before === null || now === null) return;
  const sent = handshake.bytesFromServer + handshake.laterBytesFromServer;
  const excess = sent - AMPLIFICATION_LIMIT * handshake.bytesFromClient;
  const wasAtLimit = excess > 0 && excess - length < MAX_OVERSHOOT;
  // Near the client, the first answer takes a round trip, and datagrams that were already on their way take far less.
  if (wasAtLimit && now - before >= Math.max(MIN_WAIT_MS, (handshake.responseMs ?? 0) / 2))
    handshake.amplificationWaitMs ??= Math.round(1000 * (now - before)) / 1000;
}
