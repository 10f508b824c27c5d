// What the two ends of a connection send, and when. Each step is `[round trips since the hello, sender, datagram]`.
import { randomBytes } from "node:crypto";
import { Writer } from "#src/base/bytes/writer.js";
import { sealInitial } from "#src/wire/quic/initial.js";
import { VERSION_1 } from "#src/wire/quic/versions.js";

const DATAGRAM = 1250;
const ACK_OF_FIRST = Buffer.of(0x02, 0, 0, 0, 0);
/** Without a key log, random bytes are as good as what the later keys protect. */
const NOISE = randomBytes(1 << 16);

function ciphertext(length, random) {
  const start = Math.floor(random() * (NOISE.length - length));
  return NOISE.subarray(start, start + length);
}

/** The low bits of a first byte are protected too (RFC 9001 5.4.1). */
function shortPacket(dcid, length, random) {
  return Buffer.concat([Buffer.of(0x40 + random() * 32), dcid, ciphertext(length, random)]);
}

function handshakePacket(dcid, scid, length, random) {
  const header = new Writer().u8(0xe0 + Math.floor(random() * 16)).u32(VERSION_1);
  return header.opaque(1, dcid).opaque(1, scid).varint(length).bytes(ciphertext(length, random)).finish();
}

const sent = (at, sender, datagrams) => datagrams.map((datagram) => [at, sender, datagram]);

/** The server's Initial, and its certificate in the rest of that datagram and two more. */
function serverFlight({ clientCid, serverCid, reply }, random) {
  const [initial, handshake] = [reply(0), (length) => handshakePacket(clientCid, serverCid, length, random)];
  const room = DATAGRAM - initial.length - 50;
  const first = room > 50 ? Buffer.concat([initial, handshake(room)]) : initial;
  return sent(1, "server", [first, handshake(1180), handshake(600)]);
}

function established(connection, random) {
  const { originalDcid, clientCid, serverCid } = connection;
  const ack = { dcid: serverCid, scid: clientCid, packetNumber: 8, payload: Buffer.concat([ACK_OF_FIRST], 1000) };
  const finished = [handshakePacket(serverCid, clientCid, 80, random), shortPacket(serverCid, 120, random)];
  const shortPackets = (dcid, ...lengths) => lengths.map((length) => shortPacket(dcid, length, random));
  return [
    ...sent(0, "client", connection.hello(0)),
    ...serverFlight(connection, random),
    [1.01, "client", Buffer.concat([sealInitial(ack, { originalDcid }), ...finished])],
    ...sent(1.02, "client", shortPackets(serverCid, 300)),
    ...sent(2.02, "server", shortPackets(clientCid, 500, 900)),
    ...sent(2.03, "client", shortPackets(serverCid, 30)),
  ];
}

/** By the outcome that each should get. */
export const EXCHANGES = {
  established,
  unanswered: ({ hello }) => [...sent(0, "client", hello(0)), ...sent(3, "client", hello(1))],
  unfinished: (connection, random) => [...sent(0, "client", connection.hello(0)), ...serverFlight(connection, random)],
};
