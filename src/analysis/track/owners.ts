/** Whose a packet is that cannot be decrypted: a Handshake, 0-RTT or 1-RTT packet, or one that ICMP quotes. */

import { uint32At } from "../../base/bytes/bytes.js";
import type { ShortBytes } from "../../base/bytes/short-bytes.js";
import { MIN_SHORT_PACKET } from "../../wire/quic/coalesced.js";
import { DCID_AT, FIXED_BIT, LONG_FORM, type LongHeader, SIDES, type Side } from "../../wire/quic/header.js";
import type { Datagram } from "../scan/datagram.js";
import { type Attempt, MIN_TELLING_ID_LENGTH } from "./connection.js";

/** RFC 8489 5. STUN is the one protocol that commonly shares a pair of ports with QUIC. */
const STUN_COOKIE = 0x2112a442;

export interface Owner {
  attempt: Attempt;
  sender: Side;
}

/** Version Negotiation has not ended it. */
const isAlive = ({ connection }: Attempt): boolean => connection.serverEngaged || !connection.versionNegotiation;

const areOneConnection = (attempts: readonly Attempt[]): boolean =>
  attempts.every(({ connection }) => connection === attempts[0].connection);

/** For a Handshake or 0-RTT packet. */
export function ownerOfLongHeader(
  datagram: Datagram,
  header: LongHeader,
  candidates: readonly Attempt[],
): Owner | undefined {
  for (let index = candidates.length - 1; index >= 0; index--) {
    const sender = candidates[index].senderOf(datagram, header);
    if (sender) return { attempt: candidates[index], sender };
  }
  return ownerByPartOfHeader(datagram, header, candidates);
}

/** Where the path or the DCID is not yet known. */
function ownerByPartOfHeader(
  datagram: Datagram,
  header: LongHeader,
  candidates: readonly Attempt[],
): Owner | undefined {
  const { dcid, scid } = header;
  // On a new path, both ids must be the ones that the two sides chose.
  for (const attempt of dcid.length + scid.length >= MIN_TELLING_ID_LENGTH ? candidates : []) {
    const { clientCid, currentDcid, connection } = attempt;
    const [toServer, toClient] = [
      dcid.equals(currentDcid) && scid.equals(clientCid),
      dcid.equals(clientCid) && scid.equals(currentDcid),
    ];
    if (toServer && connection.sharesAnEnd("client", datagram)) return { attempt, sender: "client" };
    if (toClient && connection.sharesAnEnd("server", datagram)) return { attempt, sender: "server" };
  }

  // No packet has introduced the DCID in the clear. Then the path and the SCID must leave no doubt.
  for (const sender of header.type === "handshake" ? SIDES : []) {
    const fitting = candidates.filter(
      (attempt) =>
        attempt.connection.isOnPath(sender, datagram) &&
        isAlive(attempt) &&
        (sender === "client" ? scid.equals(attempt.clientCid) : scid.length > 0 && scid.equals(attempt.serverCid)),
    );
    const open = fitting.filter(({ connection }) => !connection.isEstablished);
    const likely = open.length > 0 ? open : fitting;
    if (likely.length > 0 && areOneConnection(likely)) return { attempt: likely[likely.length - 1], sender };
  }
  return undefined;
}

/** The attempt under whose id a side sent the short header at `start`. A capture may end within the id. */
function addressedBy(
  sender: Side,
  datagram: Datagram,
  start: number,
  candidates: readonly Attempt[],
): Attempt | undefined {
  const { payload } = datagram;
  return candidates.findLast((attempt) => {
    const id = sender === "client" ? attempt.currentDcid : attempt.clientCid;
    if (!id?.length || payload.length <= start + Math.min(MIN_TELLING_ID_LENGTH, id.length)) return false;
    if (!id.isAt(payload, start + 1) || !isAlive(attempt)) return false;
    const { connection } = attempt;
    return id.length >= MIN_TELLING_ID_LENGTH
      ? connection.sharesAnEnd(sender, datagram)
      : connection.isOnPath(sender, datagram);
  });
}

/** The attempt whose client surely sent the short header at `start`. The fixed bit may be greased, so ids decide. */
export function clientOfShortHeader(datagram: Datagram, start: number, all: readonly Attempt[]): Attempt | undefined {
  const { payload, length } = datagram;
  if (length - start < MIN_SHORT_PACKET) return undefined;
  const named = addressedBy("client", datagram, start, all);
  // A server may give itself the client's id, so the server's own packets must be ruled out.
  if (named)
    return named.connection.isOnPath("client", datagram) || !named.connection.sharesServer("server", datagram)
      ? named
      : undefined;

  // Without an id to go by, it takes the client's Handshake packets, which come before any 1-RTT packet of its own.
  const candidates = all.filter((attempt) => attempt.connection.isOnPath("client", datagram) && isAlive(attempt));
  const nameless = candidates.findLast(
    ({ currentDcid, lastHandshake }) => lastHandshake > 0 && currentDcid?.length === 0,
  );
  if (nameless || !(payload[start] & FIXED_BIT)) return nameless;
  if (start > 0) return candidates.find(({ lastHandshake }) => lastHandshake === datagram.frame);
  // The server may have handed out a new id already. But a packet that came too early shows another connection.
  for (const attempt of candidates) attempt.sharesPath ||= attempt.lastHandshake === 0;
  const last = candidates.at(-1);
  return last && !last.sharesPath && areOneConnection(candidates) ? last : undefined;
}

/** The attempt whose server sent a datagram that starts with a short header. */
export function serverOfShortHeader(datagram: Datagram, candidates: readonly Attempt[]): Attempt | undefined {
  const { payload, length } = datagram;
  const attempt = addressedBy("server", datagram, 0, candidates) ?? candidates.at(-1);
  if (!attempt?.connection.answered || !attempt.connection.isOnPath("server", datagram)) return undefined;
  const isQuic = length >= MIN_SHORT_PACKET && uint32At(payload, 4) !== STUN_COOKIE;
  return isQuic && attempt.clientCid.isAt(payload, 1) ? attempt : undefined;
}

/**
 * The likeliest sender of a short header, for showing it: by its id, or else by its path. With its fixed bit greased
 * (RFC 9287), nothing else tells it from other traffic.
 */
export function likelyOwnerOfShortHeader(
  datagram: Datagram,
  start: number,
  candidates: readonly Attempt[],
): Owner | undefined {
  const { payload, length } = datagram;
  if (length - start < MIN_SHORT_PACKET || uint32At(payload, start + 4) === STUN_COOKIE) return undefined;
  const owners = SIDES.flatMap((sender) => {
    const attempt = addressedBy(sender, datagram, start, candidates);
    return attempt ? { attempt, sender } : [];
  });
  const isOnPath = ({ attempt, sender }: Owner): boolean => attempt.connection.isOnPath(sender, datagram);
  if (owners.length > 0) return owners.find(isOnPath) ?? owners[0];
  const onPath = candidates.flatMap((attempt) => SIDES.map((sender) => ({ attempt, sender }))).filter(isOnPath);
  return onPath.findLast(({ attempt }) => attempt.connection.serverEngaged) ?? onPath.at(-1);
}

/** A quote may end with the UDP header. Then it is taken to be of the attempt that was active last. */
export function ownerOfQuote(quote: Datagram, candidates: readonly Attempt[]): Owner | undefined {
  const { payload } = quote;
  const isLong = payload[0] & LONG_FORM;
  const isSentTo = (id: ShortBytes | null): boolean =>
    id !== null &&
    (isLong ? (payload[DCID_AT - 1] ?? id.length) === id.length && id.isAt(payload, DCID_AT) : id.isAt(payload, 1));
  const fits = ({ clientCid, currentDcid, keyring }: Attempt, sender: Side): boolean =>
    sender === "server" ? isSentTo(clientCid) : isSentTo(currentDcid) || (isLong !== 0 && isSentTo(keyring.cid));
  // Where two peers dial each other, a datagram's path fits a client and a server.
  for (const sender of SIDES) {
    let owner: Attempt | undefined;
    for (const attempt of candidates) {
      if (!attempt.connection.isOnPath(sender, quote) || (payload.length > 0 && !fits(attempt, sender))) continue;
      if (attempt.lastSent >= (owner?.lastSent ?? 0)) owner = attempt;
    }
    if (owner) return { attempt: owner, sender };
  }
  return undefined;
}
