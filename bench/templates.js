// Turns recordings into endless fresh connections that keep each client's own packet layout.
import { randomBytes, randomFillSync } from "node:crypto";
import { fileURLToPath } from "node:url";
import { Analysis } from "#src/analysis/track/analysis.js";
import { Reader } from "#src/base/bytes/reader.js";
import { serverNameExtension } from "#src/reports/craft/hellos.js";
import { openInput } from "#src/wire/capture/input.js";
import { readFrames } from "#src/wire/quic/frames.js";
import { sealFlight, sealInitial } from "#src/wire/quic/initial.js";
import { INITIAL_SOURCE_CONNECTION_ID } from "#src/wire/quic/transport-parameters.js";
import { readClientHello, writeClientHello } from "#src/wire/tls/client-hello.js";
import { readKeyShares } from "#src/wire/tls/extensions.js";
import { findExtension } from "#src/wire/tls/message.js";
import { parametersOf } from "#src/wire/tls/parameters.js";
import { EXTENSION } from "#src/wire/tls/registry.js";

/** For each connection of a recording: its hello, the plain packets that carried it, and the server's first Initial. */
export async function templatesOf(recording) {
  const packets = [];
  const analysis = new Analysis({
    onPacket({ part, sender, opened, handshake }) {
      if (!opened) return;
      packets.push({ sender, handshake, dcidLength: part.dcid.length, scid: Buffer.from(part.scid.body), ...opened });
    },
  });
  for await (const _ of analysis.read(openInput(fileURLToPath(new URL(recording, import.meta.url)))));
  for (const { handshake } of packets) handshake.summarize();
  const handshakes = [...new Set(packets.map(({ handshake }) => handshake))].filter(({ summary }) => summary);
  const shuffles = handshakes.some(({ summary: hello }) =>
    handshakes.some(({ summary: other }) => other.shape === hello.shape && other.ja3 !== hello.ja3),
  );
  return handshakes.map((handshake) => {
    const own = packets.filter((packet) => packet.handshake === handshake);
    return {
      shuffles,
      sni: handshake.summary.sni,
      hello: readClientHello(new Reader(Buffer.from(handshake.summary.bytes))),
      flight: own.filter(({ sender }) => sender === "client").slice(0, handshake.cryptoPackets),
      reply: own.find(({ sender, payload }) => sender === "server" && cryptoIn(payload).length > 0),
    };
  });
}

const cryptoIn = (payload) => readFrames(new Reader(payload)).frames.filter(({ type }) => type === "CRYPTO");

function freshHello({ hello, shuffles, sni, isRepacked }, name, scid, random) {
  randomFillSync(hello.random);
  for (const { id, body } of parametersOf(hello))
    if (id === INITIAL_SOURCE_CONNECTION_ID) body.set(scid.subarray(0, body.length));
  for (const { key } of readKeyShares(new Reader(findExtension(hello.extensions, EXTENSION.key_share).body))) {
    randomFillSync(key);
  }
  const extensions = hello.extensions.map((old) =>
    old.code === EXTENSION.server_name && (isRepacked || sni.length === name.length) ? serverNameExtension(name) : old,
  );
  for (
    let last = shuffles ? extensions.findLastIndex(({ code }) => code !== EXTENSION.pre_shared_key) : 0;
    last > 0;
    last--
  ) {
    const other = Math.floor(random() * (last + 1));
    [extensions[last], extensions[other]] = [extensions[other], extensions[last]];
  }
  return writeClientHello({ ...hello, extensions });
}

/**
 * A new connection. `hello(attempt)` seals the client's datagrams, and `reply(size)` the server's Initial, padded to that
 * size. Unless it `isRepacked`, it only takes a name as long as the recorded one.
 */
export function connectionFrom(template, name, random) {
  const { flight, reply, isRepacked } = template;
  const ids = [flight[0].dcidLength, flight[0].scid.length, reply.scid.length];
  const [originalDcid, clientCid, serverCid] = ids.map((length) => randomBytes(length));
  const message = freshHello(template, name, clientCid, random);
  const header = { dcid: originalDcid, scid: clientCid };
  const reseal = ({ payload, packetNumber, firstByte }, skipped) => {
    for (const { offset, data } of cryptoIn(payload)) data.set(message.subarray(offset, offset + data.length));
    const numbering = { packetNumber: packetNumber + skipped, packetNumberLength: (firstByte & 3) + 1 };
    const packet = sealInitial({ ...header, ...numbering, payload });
    return Buffer.concat([packet], Math.max(packet.length, 1250)); // Firefox pads the datagram, not the packet
  };
  return {
    originalDcid,
    clientCid,
    serverCid,
    hello(attempt) {
      const skipped = attempt * flight.length;
      if (isRepacked) return sealFlight(message, { ...header, packetNumber: skipped });
      return flight.map((packet) => reseal(packet, skipped));
    },
    reply(size) {
      const payload = Buffer.concat([reply.payload], Math.max(reply.payload.length, size));
      return sealInitial({ dcid: clientCid, scid: serverCid, payload }, { sender: "server", originalDcid });
    },
  };
}
