/** The server's answers to a hello: Version Negotiation, Retry, and its own Initials. */
import { copyOf, equalBytes, toHex } from "../../base/bytes/bytes.js";
import { attempt, DecodeError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import type { CryptoFrame } from "../../wire/quic/frames.js";
import type { LongHeader } from "../../wire/quic/header.js";
import { isValidRetry } from "../../wire/quic/retry.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import { isRetryRequest, readServerHello } from "../../wire/tls/server-hello.js";
import type { Connection } from "./connection.js";
import type { Packet } from "./packet.js";

/** Returns false if some bytes lay beyond the size limit. */
export function receiveServerInitial(
  connection: Connection,
  packet: Packet,
  header: LongHeader,
  pieces: readonly CryptoFrame[],
): boolean {
  const { handshake } = connection;
  handshake.noteAnswer(packet.datagram);
  handshake.serverEngaged = true;
  if (!connection.serverCid) {
    connection.currentDcid = connection.serverCid = copyOf(header.scid);
    handshake.serverScid = toHex(header.scid);
  }
  if (pieces.length === 0 || packet.isCut || connection.isAnswered) return true;

  handshake.negotiatedVersion = header.version; // RFC 9368 2.3: the version of the server's first CRYPTO frame
  connection.fromServer ??= new MessageStream();
  const stream = connection.fromServer;
  if (pieces.some((piece) => stream.contradicts(piece))) packet.flag("crypto_conflict");
  const fits = stream.add(pieces);
  for (let message = stream.nextMessage(); message; message = stream.nextMessage()) {
    packet.completes(message);
    noteServerHello(connection, packet, message);
  }
  if (connection.isAnswered) connection.fromServer = undefined;
  return fits;
}

function noteServerHello(connection: Connection, packet: Packet, message: Uint8Array): void {
  const { handshake } = connection;
  const hello = attempt(() => readServerHello(new Reader(message)));
  if (hello instanceof DecodeError) {
    packet.flag("malformed_hello", hello.message);
    return;
  }
  handshake.noteServerHello(hello);
  if (isRetryRequest(hello)) handshake.helloRetry = true;
  else connection.isAnswered = true;
}

/**
 * RFC 9000 17.2.5. Returns the connection that the Retry is addressed to. The keys need no care here: the client's
 * next Initial opens under its own new DCID, so a forged Retry cannot hide a hello.
 */
export function receiveRetry(packet: Packet, header: LongHeader, flow: readonly Connection[]): Connection | undefined {
  const { datagram } = packet;
  const addressed = flow.filter((connection) => connection.senderOf(datagram, header) === "server").slice(-64);
  const isCut = datagram.length > datagram.payload.length;
  const valid = addressed.findLast(({ keyring }) => isCut || isValidRetry(datagram.payload, header, keyring.cid));
  const connection = valid ?? addressed.at(-1);
  if (!connection) return undefined;
  const { handshake } = connection;
  const isAccepted = valid && !handshake.retry && !connection.serverCid;
  packet.outcome = isAccepted ? "retry" : "ignored_retry";
  if (!valid) packet.flag("bad_retry_tag");
  if (isAccepted) {
    handshake.retry = handshake.serverEngaged = true;
    handshake.noteAnswer(datagram);
  }
  return connection;
}

/** RFC 9000 17.2.1: it echoes both connection ids, and does not count once the server has sent an Initial. */
export function receiveVersionNegotiation(
  packet: Packet,
  header: LongHeader,
  flow: readonly Connection[],
): Connection | undefined {
  const connection = flow.findLast(
    (candidate) =>
      candidate.senderOf(packet.datagram, header) === "server" && equalBytes(header.scid, candidate.keyring.cid),
  );
  if (!connection) return undefined;
  packet.outcome = "version_negotiation";
  if (!connection.serverCid) {
    connection.handshake.versionNegotiation = true;
    connection.handshake.noteAnswer(packet.datagram);
  }
  return connection;
}
