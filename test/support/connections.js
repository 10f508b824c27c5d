// Builds whole connections, and busy links whose outcomes are known.
import { randomBytes } from "node:crypto";
import { builtInServerHello } from "#src/reports/craft/hellos.js";
import { sealFlight, sealInitial } from "#src/wire/quic/initial.js";
import { retryTag } from "#src/wire/quic/retry.js";
import { familyOf } from "#src/wire/quic/versions.js";
import { hex } from "./files.js";
import { join } from "./layers.js";
import { clientNumber, cryptoFrame, initial, newHello, toClient, toServer } from "./packets.js";

const counted = (id) => Buffer.concat([Buffer.of(id.length), id]);

/** The datagrams of one connection. */
export function connection({
  serverCid = randomBytes(8),
  scid = randomBytes(4),
  dcid = randomBytes(8),
  message = newHello(),
} = {}) {
  const asServer = { sender: "server", originalDcid: dcid };
  return {
    message,
    dcid,
    scid,
    hello: (packetNumber = 0, start, end) => initial([cryptoFrame(message, start, end)], { dcid, scid, packetNumber }),
    close: initial([hex("1c 0c 00 00")], { dcid, scid, packetNumber: 9 }),
    refusal: sealInitial({ dcid: scid, scid: serverCid, packetNumber: 9, payload: hex("1c 02 00 00") }, asServer),
    answer: sealFlight(builtInServerHello(), { dcid: scid, scid: serverCid }, asServer)[0],
    retry(retryCid) {
      const untagged = join("f0 00000001", counted(scid), counted(retryCid), "746f6b656e");
      return join(untagged, retryTag(familyOf(1).retry, dcid, untagged));
    },
    handshake: join("e0 00000001", counted(serverCid), counted(scid), "28", randomBytes(40)),
    short: (first = "41", id = serverCid) => join(first, id, Buffer.alloc(30, 0x55)),
  };
}

/**
 * Interleaved connections with hellos of two packets, as frames in the order of their times. `outcomes` has each
 * client's address and its outcome. One in ten gets no answer and repeats its hello, and one in ten never goes on.
 */
export function busyLink({ count, perSecond, roundTrip }) {
  const [frames, outcomes] = [[], []];
  for (let index = 0; index < count; index++) {
    const own = connection({ scid: randomBytes(index % 2 ? 0 : 8), message: newHello({ padding: 1200 }) });
    const client = clientNumber(index);
    const outcome = ["unanswered", "unfinished"][index % 10] ?? "established";
    const send = (roundTrips, datagram, wrap = toServer) =>
      frames.push({ bytes: wrap(datagram, client), seconds: index / perSecond + roundTrips * roundTrip });
    for (const round of outcome === "unanswered" ? [0, 1] : [0]) {
      send(3 * round, own.hello(2 * round, 0, 1000));
      send(3 * round + 0.1, own.hello(2 * round + 1, 1000));
    }
    if (outcome !== "unanswered") send(0.5, own.answer, toClient);
    if (outcome === "established") send(1, join(own.handshake, own.short()));
    outcomes.push([client.address.join("."), outcome]);
  }
  return { frames: frames.sort((a, b) => a.seconds - b.seconds), outcomes };
}
