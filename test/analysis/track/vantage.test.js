import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect } from "chai";
import { KeyLog } from "#src/wire/keylog/key-log.js";
import { TrafficKeys } from "#src/wire/keylog/traffic-keys.js";
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { connection } from "../../support/connections.js";
import { hex, sample } from "../../support/files.js";
import { join } from "../../support/layers.js";
import {
  analyze,
  CLIENT,
  cryptoFrame,
  framesOf,
  initial,
  pcap,
  SERVER,
  toClient,
  toServer,
} from "../../support/packets.js";

const MOVED = { ...CLIENT, port: 50_001 };
const BACKEND = { address: Uint8Array.of(172, 17, 0, 2), port: 8443 };
const fields = async (capture, ...names) =>
  (await analyze(capture)).records.map((record) => names.map((name) => record[name]));
const outcomes = async (...frames) => (await fields(frames, "outcome")).flat();

/** A whole handshake between these two. */
const between = (client, server, { hello, answer, handshake, short }) => [
  wrapDatagram(client, server, hello()),
  wrapDatagram(server, client, answer),
  wrapDatagram(client, server, handshake),
  wrapDatagram(client, server, short()),
];
const inTurns = (a, b) => a.flatMap((frame, index) => [frame, b[index]]);
const routed = (frame) => Buffer.from(frame).fill(frame[22] - 1, 22, 23);

describe("a connection seen before and after a destination NAT", () => {
  const own = connection();
  const [outer, inner] = [SERVER, BACKEND].map((server) => between(CLIENT, server, own));
  const asked = [["192.0.2.9", "unanswered"]];

  it("is one record if the copy has come through a router", async () => {
    expect(await fields([outer[0], routed(inner[0])], "server_ip", "outcome")).to.deep.equal(asked);
    const proxied = routed(wrapDatagram(MOVED, BACKEND, own.hello()));
    expect(await fields([outer[0], proxied], "server_ip", "outcome")).to.deep.equal(asked);
  });

  it("is not seen in a replay that comes much later", async () => {
    expect(await outcomes(outer[0], { bytes: routed(inner[0]), seconds: 1 })).to.have.length(2);
  });

  it("is one record if the copy leaves the host that the original entered", async () => {
    const cooked = (type, frame) => join(type, "0001 0006 0000000000000000", frame.subarray(12));
    const capture = (type) => pcap([cooked("0000", outer[0]), cooked(type, inner[0])], { linkType: 113 });
    expect(await fields(capture("0004"), "server_ip", "outcome")).to.deep.equal(asked);
    expect(await fields(capture("0000"), "server_ip")).to.have.length(2);
  });

  it("is one record if nothing but the same answer shows it", async () => {
    const frames = [outer[0], inner[0], inner[1], outer[1], ...inTurns(outer, inner).slice(4)];
    expect(await fields(frames, "server_ip", "outcome", "retransmissions")).to.deep.equal([
      ["192.0.2.9", "established", 0],
    ]);
  });

  it("is not seen where one hello goes to two servers that each answer", async () => {
    const twin = connection({ dcid: own.dcid, scid: own.scid, message: own.message });
    expect(await outcomes(...inTurns(outer, between(CLIENT, BACKEND, twin)).slice(0, -1))).to.deep.equal([
      "established",
      "unfinished",
    ]);
  });
});

for (const scid of [randomBytes(8), hex("")]) {
  describe(`a client with an id of ${scid.length} bytes`, () => {
    const own = connection({ scid });
    const frames = between(CLIENT, SERVER, own);

    it("is answered from another address", async () => {
      expect(await outcomes(frames[0], ...between(CLIENT, BACKEND, own).slice(1))).to.deep.equal(["established"]);
      expect(
        await fields([frames[0], wrapDatagram(BACKEND, CLIENT, own.retry(randomBytes(8)))], "retry"),
      ).to.deep.equal([[true]]);
    });

    it("is not refused by a stranger, if its server answers", async () => {
      const stranger = connection({ dcid: own.dcid, scid });
      const forged = wrapDatagram(BACKEND, CLIENT, stranger.refusal);
      for (const at of [1, 2]) {
        expect(await fields(frames.toSpliced(at, 0, forged), "outcome", "closed_by"), `at ${at}`).to.deep.equal([
          ["established", null],
        ]);
      }
    });

    it("changes its address before its Handshake packet, or before its first 1-RTT packet", async () => {
      for (const at of [2, 3]) {
        expect(await outcomes(...frames.slice(0, at), ...between(MOVED, SERVER, own).slice(at))).to.deep.equal([
          "established",
        ]);
      }
    });

    it("changes its address after a Retry", async () => {
      const dcid = randomBytes(8);
      const again = initial([cryptoFrame(own.message)], { dcid, scid, token: hex("746f6b656e"), packetNumber: 1 });
      const capture = [frames[0], toClient(own.retry(dcid)), toServer(again, MOVED)];
      expect(await fields(capture, "retry", "client_port")).to.deep.equal([[true, CLIENT.port]]);
    });

    it("has a Retry that is written before its hello, unless that is older than the hello", async () => {
      const withRetryAt = (seconds) => [
        { bytes: toClient(own.retry(randomBytes(8))), seconds },
        { bytes: frames[0], seconds: 0.5 },
      ];
      expect(await analyze(withRetryAt(0.75))).to.nested.include({
        "records[0].response_ms": 250,
        "counters.retry": 1,
      });
      expect(await analyze(withRetryAt(0.25))).to.nested.include({
        "records[0].retry": false,
        "counters.unmatched_packet": 1,
      });
    });

    it("stays established after a stray close in an Initial", async () => {
      expect(await outcomes(...frames, toClient(own.refusal), toServer(own.close))).to.deep.equal(["established"]);
      expect(await outcomes(...frames.toSpliced(3, 0, toClient(own.refusal)))).to.deep.equal(["refused"]);
    });
  });
}

describe("with a key log", () => {
  const keyLog = new KeyLog();
  before(() => keyLog.read(readFileSync(sample("chromium-156.keys"), "utf8")));

  it("the client's direction alone is opened", async () => {
    const { frames } = await framesOf(sample("chromium-156.pcap"));
    const fromClient = frames.map(({ bytes }) => bytes).filter((bytes) => bytes.readUInt16BE(36) === 4433);
    const { records, counters } = await analyze(fromClient, keyLog);
    expect(records.map(({ h3_settings }) => h3_settings !== null)).to.deep.equal(records.map(() => true));
    expect(counters).not.to.have.any.keys("no_keys", "short_header", "wrong_keys");
  });

  it("a packet of a known connection takes one trial", async () => {
    // Later frames hold offloaded segments, whose ends must be searched for.
    const { frames } = await framesOf(sample("chromium-156.pcap"));
    const single = frames.slice(0, 28).map(({ bytes }) => bytes);
    const { open } = TrafficKeys.prototype;
    let trials = 0;
    TrafficKeys.prototype.open = function (...args) {
      trials++;
      return open.apply(this, args);
    };
    try {
      expect((await analyze(single, keyLog)).counters.decrypted)
        .to.equal(trials)
        .and.be.above(20);
    } finally {
      TrafficKeys.prototype.open = open;
    }
  });
});
