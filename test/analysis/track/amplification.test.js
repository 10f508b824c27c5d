import { randomBytes } from "node:crypto";
import { expect } from "chai";
import { sealInitial } from "#src/wire/quic/initial.js";
import { connection } from "../../support/connections.js";
import { fixture, sample } from "../../support/files.js";
import { join } from "../../support/layers.js";
import { analyze, CLIENT, cryptoFrame, initial, toClient, toServer } from "../../support/packets.js";

const recordOf = async (capture) => (await analyze(capture)).records[0];
const ratioOf = async (capture) => (await recordOf(capture)).amplification;

describe("amplification", () => {
  const serverCid = randomBytes(8);
  const own = connection({ serverCid });
  const hello = own.hello();
  const asLongAsHello = (packet) => join(packet, Buffer.alloc(hello.length - packet.length));
  const flight = () => asLongAsHello(join("e0 00000001 04", own.scid, "08", serverCid, "4400", randomBytes(1024)));
  const answer = asLongAsHello(own.answer);
  const start = (client) => [toServer(hello, client), toClient(answer, client), toClient(flight(), client)];

  it("is the server's bytes over the client's, until the client's first Handshake packet", async () => {
    expect(await ratioOf([...start(), toServer(own.handshake), toClient(flight())])).to.equal(2);
  });

  it("leaves out the whole datagram that has that packet", async () => {
    expect(await ratioOf([...start(), toServer(join(own.hello(1), own.handshake))])).to.equal(2);
  });

  it("counts a repeated hello, and the server's 1-RTT datagrams", async () => {
    const data = toClient(join("41", own.scid, randomBytes(595)));
    expect(await ratioOf([...start(), data, toServer(own.hello(1))])).to.equal(1.25);
  });

  it("counts each of several small packets that are followed by zeros", async () => {
    const ping = (packetNumber) => sealInitial({ dcid: own.dcid, scid: own.scid, packetNumber, payload: Buffer.of(1) });
    const pings = [1, 2, 3].map((number) => toServer(asLongAsHello(ping(number))));
    expect(await ratioOf([...start(), ...pings])).to.equal(0.5);
  });

  it("counts small datagrams that differ only in their first byte", async () => {
    const negotiation = (first) => join(first, "00000000 04", own.scid, "08", own.dcid, "6b3343cf");
    const [a, b] = ["c8", "a4"].map((first) => toClient(negotiation(first)));
    expect(await ratioOf([toServer(hello), a, b, b])).to.equal(0.04);
  });

  it("counts once what was captured twice, or on both sides of a NAT", async () => {
    const datagrams = [answer, flight(), flight()];
    for (const second of [CLIENT, { ...CLIENT, port: 50_001 }]) {
      const answers = [second, CLIENT].flatMap((client) => datagrams.map((datagram) => toClient(datagram, client)));
      expect(await ratioOf([toServer(hello), toServer(hello, second), ...answers])).to.equal(3);
    }
  });

  it("is null without an answer, after a Retry, with a token, and where the file has the answer first", async () => {
    const withToken = initial([cryptoFrame(own.message)], { dcid: own.dcid, scid: own.scid, token: randomBytes(9) });
    const captures = [
      [toServer(hello)],
      sample("ngtcp2-retry.pcap"),
      [toServer(withToken), toClient(answer)],
      start().reverse(),
    ];
    for (const capture of captures) expect(await ratioOf(capture)).to.equal(null);
  });

  it("is null if the client's token shows a Retry that the capture lacks", async () => {
    const retried = connection({ serverCid, scid: own.scid, message: own.message });
    const again = initial([cryptoFrame(own.message)], { dcid: retried.dcid, scid: own.scid, token: randomBytes(9) });
    const { records } = await analyze([toServer(hello), toServer(again), toClient(retried.answer)]);
    expect(records.map(({ answered, amplification }) => [answered, amplification])).to.deep.equal([[true, null]]);
  });

  describe("made the server wait", () => {
    const waitOf = async (...timed) =>
      (await recordOf(timed.map(([ms, bytes]) => ({ bytes, seconds: ms / 1000 })))).amplification_wait_ms;
    const nearClient = start().map((bytes, index) => [index && 100, bytes]);
    const reply = [100, toServer(own.handshake)];
    const more = (ms) => [ms, toClient(flight())];

    it("in a recording with a long chain", async () => {
      const record = await recordOf(fixture("failures/long-chain.pcap"));
      expect(record.amplification).to.equal(3);
      expect(record.amplification_wait_ms).to.be.closeTo(104, 1);
    });

    it("also where the client replied before all that fits had arrived", async () => {
      expect(await waitOf(...nearClient, reply, more(101), more(201))).to.equal(100);
    });

    it("but not where it paused below the limit, or went past it without a pause", async () => {
      expect(await waitOf(...nearClient, reply, more(200))).to.equal(null);
      expect(await waitOf(...nearClient, more(100), reply, more(110))).to.equal(null);
    });

    it("nor where it repeats its flight to a client that has not replied", async () => {
      expect(await waitOf(...nearClient, more(100), more(1100))).to.equal(null);
    });
  });
});
