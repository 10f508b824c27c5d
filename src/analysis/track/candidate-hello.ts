/**
 * A decoy is a false hello under a real connection's ids. If it comes first and the real hello's packets are out of
 * order, one of those may look like more of the decoy. So a packet that only may belong to an attempt goes to a
 * candidate too, which becomes a connection if the bytes turn out to be another hello's.
 */
import type { CryptoFrame } from "../../wire/quic/frames.js";
import type { LongHeader } from "../../wire/quic/header.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import { addClientBytes, contradicts, summarizeUnfinished } from "./client-flight.js";
import { type Attempt, type Candidate, Connection } from "./connection.js";
import { digestOfHello } from "./packed-connection.js";
import type { Packet } from "./packet.js";

/** Whether the packet contradicts the attempt, cannot be compared with it, or adds to it from elsewhere or too late. */
export function isDoubtful(host: Attempt, packet: Packet, pieces: readonly CryptoFrame[]): boolean {
  const { fromClient, connection } = host;
  if (fromClient.isEmpty || packet.isCut || pieces.length === 0) return false;
  if (fromClient.hasForgotten || contradicts(host, pieces)) return true;
  const isOdd = host.hasHello ? !connection.helloRetry : !connection.isOnFirstPath("client", packet.datagram);
  return isOdd && !fromClient.covers(pieces);
}

export function newCandidate(host: Attempt, { datagram }: Packet, header: LongHeader): Candidate {
  const undoubted = host.hasHello ? undefined : new MessageStream();
  undoubted?.add(host.fromClient.piecesWithin());
  return {
    connection: new Connection(datagram, header, host.keyring),
    undoubted,
  };
}

/** Whether the packet fits the candidate. One from another path is the host's without doubt. */
export function fitsCandidate(
  { connection, undoubted }: Candidate,
  packet: Packet,
  { scid }: LongHeader,
  pieces: readonly CryptoFrame[],
): boolean {
  if (packet.isCut) return false;
  if (connection.isOnFirstPath("client", packet.datagram)) {
    return scid.equals(connection.scid) && !contradicts(connection.attempts[0], pieces);
  }
  undoubted?.add(pieces);
  return false;
}

/** Returns whether the packet makes the candidate a whole hello, and another than the host's. */
export function feedCandidate(
  host: Attempt,
  { connection }: Candidate,
  packet: Packet,
  header: LongHeader,
  pieces: readonly CryptoFrame[],
): boolean {
  const [attempt] = connection.attempts;
  const { fromClient } = attempt;
  addClientBytes(attempt, packet, header, pieces);
  connection.include({ datagram: packet.datagram });
  if (!fromClient.hasMessage) return false;
  if (contradicts(host, fromClient.piecesWithin())) return true;
  if (!host.fromClient.hasForgotten) return false;
  host.candidate = undefined;
  return !digestOfHello(fromClient.firstMessage).equals(host.helloDigest);
}

/** Takes from the host what it was given in doubt. */
export function takeBack(host: Attempt, { connection, undoubted }: Candidate): void {
  host.candidate = undefined;
  host.connection.exclude(connection, undoubted !== undefined);
  if (!undoubted || undoubted.hasMessage) return;
  host.fromClient = undoubted;
  host.connection.forgetHello();
  summarizeUnfinished(host.connection);
}
