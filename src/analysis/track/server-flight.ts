/** The server's answers to a hello: Version Negotiation, Retry, and its own Initials. */
import { uint32At } from "../../base/bytes/bytes.js";
import { DecodeError, attempt as tolerantly } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { withServerHello, withServerInitial } from "../../identity/identify/server-packing.js";
import type { LongHeader } from "../../wire/quic/header.js";
import { isValidRetry } from "../../wire/quic/retry.js";
import { messageEnd } from "../../wire/tls/message.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import { isRetryRequest, readServerHello } from "../../wire/tls/server-hello.js";
import type { Datagram } from "../scan/datagram.js";
import type { OpenedInitialPacket } from "./client-initials.js";
import type { Attempt, Connection } from "./connection.js";
import type { Connections } from "./connections.js";
import type { Packet } from "./packet.js";

/** Returns the attempt that the packet answers. */
export function receiveServerInitial(connections: Connections, initial: OpenedInitialPacket, opener: Attempt): Attempt {
  const { packet, header, pieces } = initial;
  const attempt = opener.connection.hasTwin && pieces.length > 0 ? joinTwin(connections, initial, opener) : opener;
  const { connection } = attempt;
  const isFromAsked = connection.sharesServer("server", packet.datagram);
  // Anyone can answer from elsewhere, so the server that was asked has the last word.
  if (
    connection.answeredFrom &&
    connection.isOnFirstPath("server", packet.datagram) &&
    !header.scid.equals(attempt.serverCid)
  ) {
    attempt.forgetAnswer();
  }
  if (!isFromAsked && attempt.serverCid !== null && !header.scid.equals(attempt.serverCid)) return attempt;
  noteAnswer(connections, connection, packet.datagram);
  connection.serverEngaged = true;
  if (attempt.serverCid === null) {
    connections.addServerId(attempt, header.scid);
    connection.serverScid = attempt.serverCid = attempt.currentDcid;
  }
  const { datagram, opened, frames } = packet;
  if (packet.isCut || attempt.hasServerHello || !opened || !frames) return attempt;
  connection.serverPacking = withServerInitial(connection.serverPacking, datagram.payload, header, opened, frames);
  if (pieces.length === 0) return attempt;

  connection.negotiatedVersion = header.version; // RFC 9368 2.3: the version of the server's first CRYPTO frame
  const { offset, data } = pieces[0];
  if (!attempt.fromServer && pieces.length === 1 && offset === 0 && messageEnd(data, 0) === data.length) {
    // It came in one piece, as it nearly always does, and need not be copied.
    noteServerHello(attempt, packet, data);
    if (!attempt.hasServerHello) attempt.fromServer = MessageStream.resume(data.length, pieces);
    return attempt;
  }
  addServerBytes(connections, attempt, initial);
  return attempt;
}

function addServerBytes(connections: Connections, attempt: Attempt, { packet, pieces }: OpenedInitialPacket): void {
  attempt.fromServer ??= new MessageStream();
  const stream = attempt.fromServer;
  if (!stream.add(pieces)) connections.options.counters.add("hello_too_large");
  if (stream.wasContradicted) packet.flag("crypto_conflict");
  for (let message = stream.nextMessage(); message; message = stream.nextMessage()) {
    noteServerHello(attempt, packet, message);
  }
  if (attempt.hasServerHello) attempt.fromServer = undefined;
}

/** Two servers never send the same packet. So if twins get the same answer, a NAT stands between their paths. */
function joinTwin(connections: Connections, { packet, header }: OpenedInitialPacket, attempt: Attempt): Attempt {
  if (packet.isCut) return attempt;
  attempt.answerTag ||= uint32At(packet.datagram.payload, header.end - 4);
  const twin = connections
    .withId(attempt.keyring.cid)
    .find(
      (other) =>
        other.connection !== attempt.connection &&
        other.answerTag === attempt.answerTag &&
        other.keyring.cid.equals(attempt.keyring.cid),
    );
  if (!twin) return attempt;
  const [first, copy] = twin.connection.frame < attempt.connection.frame ? [twin, attempt] : [attempt, twin];
  copy.connection.retransmissions = 0;
  connections.merge(copy.connection, first.connection);
  connections.options.counters.add("second_address");
  return first;
}

function noteAnswer(connections: Connections, connection: Connection, datagram: Datagram): void {
  if (!connection.answered && !connection.sharesServer("server", datagram)) connection.answeredFrom = datagram.source;
  connection.noteAnswer(datagram);
  connections.addPath(connection, "server", datagram);
}

function noteServerHello(attempt: Attempt, packet: Packet, message: Uint8Array): void {
  packet.completes(message);
  const hello = tolerantly(() => readServerHello(new Reader(message)));
  if (hello instanceof DecodeError) {
    packet.flag("malformed_hello", hello.message);
    return;
  }
  attempt.connection.noteServerHello(hello);
  if (isRetryRequest(hello)) attempt.connection.helloRetry = true;
  else attempt.hasServerHello = true;
  attempt.connection.serverPacking = withServerHello(attempt.connection.serverPacking, hello);
}

/**
 * RFC 9000 17.2.5. Returns the attempt that the Retry is addressed to; from another address, only its tag can show that.
 * The client's next Initial opens under its own new DCID, so a forged Retry cannot hide a hello.
 */
export function receiveRetry(
  connections: Connections,
  packet: Packet,
  header: LongHeader,
  candidates: readonly Attempt[],
): Attempt | undefined {
  const { datagram } = packet;
  const addressed = candidates.filter((attempt) => attempt.isAddressed("server", header.dcid));
  const onPath = addressed.filter(({ connection }) => connection.isOnPath("server", datagram));
  const valid =
    datagram.length > datagram.payload.length
      ? onPath.at(-1)
      : addressed.findLast(({ keyring }) => isValidRetry(datagram.payload, header, keyring.cid.body));
  const attempt = valid ?? onPath.at(-1);
  if (!attempt) return undefined;
  const { connection } = attempt;
  const isAccepted = valid && !connection.retry && attempt.serverCid === null;
  packet.outcome = isAccepted ? "retry" : "ignored_retry";
  if (!valid) packet.flag("bad_retry_tag");
  if (isAccepted) {
    connection.retry = connection.serverEngaged = true;
    noteAnswer(connections, connection, datagram);
    attempt.retryCid = header.scid;
    connections.addId(connection, header.scid);
  }
  return attempt;
}

/** RFC 9000 17.2.1: it echoes both connection ids, and does not count once the server has sent an Initial. */
export function receiveVersionNegotiation(
  connections: Connections,
  packet: Packet,
  header: LongHeader,
  candidates: readonly Attempt[],
): Attempt | undefined {
  const { datagram } = packet;
  const attempt = candidates.findLast(
    (candidate) =>
      candidate.isAddressed("server", header.dcid) &&
      header.scid.equals(candidate.keyring.cid) &&
      candidate.connection.sharesAnEnd("server", datagram),
  );
  if (!attempt) return undefined;
  packet.outcome = "version_negotiation";
  if (attempt.serverCid === null) {
    attempt.connection.versionNegotiation = true;
    noteAnswer(connections, attempt.connection, datagram);
  }
  return attempt;
}
