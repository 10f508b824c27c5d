/** Sorts clients' Initials into attempts, and attempts into connections. Anyone can forge an Initial, so ids alone do not decide. */
import { randomIn } from "../../identity/hello/summary.js";
import type { CryptoFrame } from "../../wire/quic/frames.js";
import type { LongHeader } from "../../wire/quic/header.js";
import { RANDOM_END, RANDOM_START } from "../../wire/tls/client-hello.js";
import type { Datagram } from "../scan/datagram.js";
import { feedCandidate, fitsCandidate, isDoubtful, newCandidate, takeBack } from "./candidate-hello.js";
import { addClientBytes, continuedBy, contradicts, readClientMessages } from "./client-flight.js";
import { type Attempt, type Candidate, Connection } from "./connection.js";
import type { Connections } from "./connections.js";
import type { KeyMatch } from "./key-search.js";
import type { Packet } from "./packet.js";
import { checkFirstInitial } from "./packet-checks.js";

/** A client makes two after a Version Negotiation and a Retry. Beyond so many, the oldest are dropped. */
const MAX_ATTEMPTS = 16;

/** Long enough for a router to look up its next hop. */
const MAX_FORWARDING_MS = 100;

/** A decrypted Initial, and the attempts that it may belong to. */
export interface OpenedInitialPacket {
  packet: Packet;
  header: LongHeader;
  pieces: readonly CryptoFrame[];
  match: KeyMatch;
  candidates: readonly Attempt[];
}

/** Returns the attempt that the packet continues or starts. */
export function receiveClientInitial(connections: Connections, initial: OpenedInitialPacket): Attempt {
  const { packet, header, pieces, match, candidates } = initial;
  const attempt =
    (match.attempt && continuedBy(packet, header, pieces, match.attempt, candidates)) ??
    continuedElsewhere(connections, initial) ??
    start(connections, initial);
  if (pieces.length === 0 && !attempt.candidate && attempt.connection.hasWholeHello) return attempt; // mostly an ACK
  if (attempt.candidate || isDoubtful(attempt, packet, pieces)) {
    attempt.candidate ??= newCandidate(attempt, packet, header);
    const { candidate } = attempt;
    if (fitsCandidate(candidate, packet, header, pieces) && feedCandidate(attempt, candidate, packet, header, pieces)) {
      return readOn(connections, initial, promote(connections, attempt, candidate));
    }
  }
  if (!addClientBytes(attempt, packet, header, pieces)) connections.options.counters.add("hello_too_large");
  return readOn(connections, initial, attempt);
}

function readOn(connections: Connections, initial: OpenedInitialPacket, attempt: Attempt): Attempt {
  if (!attempt.hasRandom && attempt.clientBytes.ranges.covers(RANDOM_START, RANDOM_END)) {
    attempt.hasRandom = true;
    const mayBeKnown = attempt.rival || initial.candidates.length > 0 || initial.header.token.length > 0;
    if (mayBeKnown) identify(connections, initial, attempt);
  }
  readClientMessages(attempt, initial.packet);
  return attempt;
}

const hasSameIds = (attempt: Attempt, { match, header }: OpenedInitialPacket): boolean =>
  attempt.keyring.cid.equals(match.keyring.cid) && header.scid.equals(attempt.clientCid);

/** The attempt that a packet from a new path continues: one seen on both sides of a NAT, or whose client has moved. */
function continuedElsewhere(connections: Connections, initial: OpenedInitialPacket): Attempt | undefined {
  const {
    packet: { datagram },
    header,
    pieces,
    match,
    candidates,
  } = initial;
  if (!match.attempt) return undefined;
  const isToServersId = !header.dcid.equals(match.keyring.cid);
  const attempt = candidates.findLast(
    (attempt) =>
      hasSameIds(attempt, initial) &&
      !contradicts(attempt, pieces) &&
      (attempt.connection.sharesServer("client", datagram) ||
        isForwarded(attempt.connection, datagram) ||
        (isToServersId && attempt.isAddressed("client", header.dcid))),
  );
  if (attempt && connections.addPath(attempt.connection, "client", datagram))
    connections.options.counters.add("second_address");
  return attempt;
}

/**
 * The same hello for another server is a second attempt if the client sent it, and a copy if a NAT or a proxy passed it
 * on. A copy has come through one more router, or leaves the host that the original entered.
 */
function isForwarded(connection: Connection, copy: Datagram): boolean {
  const { hopLimit, isOutgoing, serverAddress } = connection;
  if ((connection.millisecondsTo(copy.time) ?? 0) > MAX_FORWARDING_MS) return false;
  // Systems give IPv4 and IPv6 different hop limits, and a client may try both.
  const isSameFamily = serverAddress.length === copy.destinationAddress.length;
  return (isSameFamily && copy.hopLimit < hopLimit) || (copy.isOutgoing && !isOutgoing);
}

function start(connections: Connections, initial: OpenedInitialPacket): Attempt {
  const { packet, header, pieces, match } = initial;
  const { datagram } = packet;
  const earlier = match.attempt;
  const isOnEarlierPath = earlier?.connection.isOnPath("client", datagram) ?? false;
  if (earlier?.candidate && isOnEarlierPath && fitsCandidate(earlier.candidate, packet, header, pieces)) {
    return promote(connections, earlier, earlier.candidate);
  }

  const connection = new Connection(datagram, header, match.keyring);
  const [attempt] = connection.attempts;
  if (!isOnEarlierPath) checkFirstInitial(packet, header);
  if (earlier && contradicts(earlier, pieces)) {
    if (earlier.connection.sharesServer("client", datagram))
      attempt.rival = isOnEarlierPath ? "on this path" : "elsewhere";
  } else if (earlier && hasSameIds(earlier, initial)) earlier.connection.hasTwin = connection.hasTwin = true;
  connections.add(connection);
  return attempt;
}

function promote(connections: Connections, host: Attempt, candidate: Candidate): Attempt {
  const { connection } = candidate;
  const [attempt] = connection.attempts;
  takeBack(host, candidate);
  if (host.connection.removePath(connection)) connections.options.counters.of("second_address").count--;
  connections.noteChange(host.connection);
  const isOnPath = host.connection.isOnPath("client", {
    sourceKey: connection.clientKey,
    destinationKey: connection.serverKey,
  });
  attempt.rival = isOnPath ? "on this path" : "elsewhere";
  connections.add(connection);
  return attempt;
}

/** Once its random is known, an attempt is either a new connection or another try at an earlier one. */
function identify(
  connections: Connections,
  { packet, header, candidates }: OpenedInitialPacket,
  attempt: Attempt,
): void {
  const { connection } = attempt;
  const withItsId = (): Attempt[] => [...connections.withId(attempt.keyring.cid), ...candidates];
  const rival = attempt.rival && attempt.rivalAmong(withItsId());
  attempt.rival = null;
  if (rival && rival.version === attempt.version && !rival.connection.versionNegotiation) {
    for (const competitor of [rival.connection, connection]) competitor.flag("competing_hello");
    connections.noteChange(rival.connection);
    return;
  }

  // A client whose address changed after a Retry is known by the Retry's id, or with a token by its own.
  const hasToken = header.token.length > 0;
  const others = hasToken ? [...withItsId(), ...connections.withId(attempt.clientCid)] : candidates;
  const earlier = others.find(
    (other) =>
      other.connection !== connection &&
      (other.connection.isOnPath("client", packet.datagram) ||
        attempt.keyring.cid.equals(other.retryCid) ||
        (hasToken && other.connection.sharesServer("client", packet.datagram))) &&
      randomIn(other.clientBytes) === randomIn(attempt.clientBytes),
  )?.connection;
  if (earlier) {
    if (!earlier.isValidated) earlier.bytesFromClient += connection.bytesFromClient;
    connections.merge(connection, earlier);
    attempt.connection = earlier;
    earlier.attempts = [...earlier.attempts, attempt].slice(-MAX_ATTEMPTS);
  } else if (hasToken) supersede(connections, attempt, others);
}

/** RFC 9000 17.2.5.3 asks for the same hello after a Retry, but quiche makes a new one. It keeps its own id. */
function supersede(connections: Connections, attempt: Attempt, others: readonly Attempt[]): void {
  const { connection, keyring, clientCid } = attempt;
  const retried = others.findLast(
    (other) =>
      keyring.cid.equals(other.retryCid) &&
      clientCid.equals(other.clientCid) &&
      other.connection.hasServer(connection.serverKey),
  )?.connection;
  if (!retried) return;
  retried.isSuperseded = connection.retry = true;
  connections.noteChange(retried);
}
