/** Whose a packet is that cannot be decrypted: a Handshake or 1-RTT packet of the client's, or one that ICMP quotes. */
import { equalBytes } from "../../base/bytes/bytes.js";
import { MIN_SHORT_PACKET } from "../../wire/quic/coalesced.js";
import { DCID_AT, FIXED_BIT, LONG_FORM, type LongHeader } from "../../wire/quic/header.js";
import type { Datagram } from "../scan/datagram.js";
import type { Connection } from "./connection.js";

/** As far as the payload goes, since a capture or a quote may end within the id. */
function holdsId(payload: Uint8Array, at: number, id: Uint8Array): boolean {
  for (let index = 0; index < id.length && at + index < payload.length; index++) {
    if (payload[at + index] !== id[index]) return false;
  }
  return true;
}

const fromClient = (datagram: Datagram, flow: readonly Connection[]): Connection[] =>
  flow.filter((connection) => connection.couldBeFrom("client", datagram));

/** Version Negotiation has not ended it. */
const isAlive = ({ handshake }: Connection): boolean => handshake.serverEngaged || !handshake.versionNegotiation;

const areOneHandshake = (connections: readonly Connection[]): boolean =>
  connections.every(({ handshake }) => handshake === connections[0].handshake);

/** For a DCID that no packet has introduced in the clear. Then the SCID must leave no doubt. */
export function ownerOfHandshakePacket(
  datagram: Datagram,
  header: LongHeader,
  flow: readonly Connection[],
): Connection | undefined {
  const candidates = fromClient(datagram, flow).filter(
    (connection) =>
      isAlive(connection) && !connection.handshake.isEstablished && equalBytes(connection.clientCid, header.scid),
  );
  return areOneHandshake(candidates) ? candidates.at(-1) : undefined;
}

/** The connection whose client sent the short header at `start`. The fixed bit may be greased, so ids decide. */
export function ownerOfShortHeader(
  datagram: Datagram,
  start: number,
  flow: readonly Connection[],
): Connection | undefined {
  const { payload, length } = datagram;
  if (length - start < MIN_SHORT_PACKET) return undefined;
  const candidates = fromClient(datagram, flow).filter(isAlive);
  const named = candidates.findLast(
    ({ currentDcid }) =>
      currentDcid?.length &&
      payload.length > start + Math.min(4, currentDcid.length) &&
      holdsId(payload, start + 1, currentDcid),
  );
  if (named) return named;

  // Without an id to go by, it takes the client's Handshake packets, which come before any 1-RTT packet of its own.
  const nameless = candidates.findLast(
    ({ currentDcid, lastHandshake }) => lastHandshake > 0 && currentDcid?.length === 0,
  );
  if (nameless || !(payload[start] & FIXED_BIT)) return nameless;
  if (start > 0) return candidates.find(({ lastHandshake }) => lastHandshake === datagram.frame);
  // The server may have handed out a new id already. But a packet that came too early shows another connection.
  for (const connection of candidates) connection.sharesFlow ||= connection.lastHandshake === 0;
  const last = candidates.at(-1);
  return last && !last.sharesFlow && areOneHandshake(candidates) ? last : undefined;
}

/** A quote may end with the UDP header. Then it is taken to be of the connection that was active last. */
export function ownerOfQuote(quote: Datagram, flow: readonly Connection[]): Connection | undefined {
  const { payload } = quote;
  const isLong = payload[0] & LONG_FORM;
  const isSentTo = (id: Uint8Array | undefined): boolean =>
    id !== undefined &&
    (isLong
      ? (payload[DCID_AT - 1] ?? id.length) === id.length && holdsId(payload, DCID_AT, id)
      : holdsId(payload, 1, id));
  let owner: Connection | undefined;
  for (const connection of fromClient(quote, flow)) {
    const fits =
      payload.length === 0 || isSentTo(connection.currentDcid) || (isLong && isSentTo(connection.keyring.cid));
    if (fits && connection.lastSent >= (owner?.lastSent ?? 0)) owner = connection;
  }
  return owner;
}
