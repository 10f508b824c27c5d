import { randomBytes } from "node:crypto";
import { expect } from "chai";
import { connection } from "../../support/connections.js";
import { join, MACS, outer } from "../../support/layers.js";
import { analyze, CLIENT, toClient, toServer } from "../../support/packets.js";

const icmp = (frame, length, kind = "0303") =>
  join(MACS, "0800", outer("01", `${kind} 0000 00000000`, frame.subarray(14, 42 + length)));
const fields = async (frames, ...names) =>
  (await analyze(frames)).records.map((record) => names.map((name) => record[name]));
const outcomes = async (...frames) => (await fields(frames, "outcome")).flat();

describe("a handshake's outcome", () => {
  it("is established by the client's first 1-RTT packet, even greased or coalesced, and not by the server's", async () => {
    const { hello, answer, handshake, short } = connection();
    const start = [toServer(hello()), toClient(answer), toClient(short())];
    expect(await outcomes(...start)).to.deep.equal(["unfinished"]);
    for (const last of [short(), short("01"), join(handshake, short("23"))]) {
      const frames = [...start, toServer(last), toServer(short())];
      expect(await fields(frames, "outcome", "handshake_ms")).to.deep.equal([["established", 3]]);
    }
  });

  it("takes a Handshake packet first where the id is empty or new", async () => {
    for (const [serverCid, id] of [[Buffer.alloc(0)], [randomBytes(8), randomBytes(8)]]) {
      const { hello, answer, handshake, short } = connection({ serverCid });
      const start = [toServer(hello()), toClient(answer)];
      expect(await outcomes(...start, toServer(short("41", id)))).to.deep.equal(["unfinished"]);
      expect(await outcomes(...start, toServer(handshake), toServer(short("41", id)))).to.deep.equal(["established"]);
    }
  });

  it("follows a client that takes a new id as early as its Handshake packet", async () => {
    const { hello, answer, handshake, short } = connection();
    const [start, id] = [[toServer(hello()), toClient(answer)], randomBytes(8)];
    const moved = Buffer.from(handshake).fill(id, 6, 14);
    for (const rest of [[join(handshake, short("41", id))], [moved, short("01", id)]]) {
      expect(await outcomes(...start, ...rest.map((datagram) => toServer(datagram)))).to.deep.equal(["established"]);
    }
  });

  it("is not given by an older connection's traffic on the same ports", async () => {
    const [{ hello, answer, handshake }, other] = [connection(), toServer(connection().short())];
    expect(await outcomes(toServer(hello()), other, toClient(answer), toServer(handshake), other)).to.deep.equal([
      "unfinished",
    ]);
  });

  it("is told for each of two connections on one port, and from the client's direction alone", async () => {
    const [lost, good] = [connection(), connection()];
    const frames = [good.hello(), lost.hello(), good.handshake, good.short()].map((datagram) => toServer(datagram));
    expect(await outcomes(...frames)).to.deep.equal(["established", "unanswered"]);
    expect(await outcomes(...frames.slice(0, 3))).to.deep.equal(["unfinished", "unanswered"]);
  });

  it("is aborted only if the client closes after an answer", async () => {
    const { hello, answer, close } = connection();
    expect(await outcomes(toServer(hello()), toClient(answer), toServer(close))).to.deep.equal(["aborted"]);
    expect(await outcomes(toServer(hello()), toServer(close))).to.deep.equal(["unanswered"]);
    expect(await outcomes(toServer(hello()), toServer(close), toClient(answer))).to.deep.equal(["unfinished"]);
  });

  it("goes to the connection that an ICMP error quotes, however little of it", async () => {
    const [first, second] = [connection(), connection()].map(({ hello }) => toServer(hello()));
    const errors = (...frames) => fields([first, second, ...frames], "outcome", "icmp_error");
    const [hit, spared] = [
      ["unreachable", "port_unreachable"],
      ["unanswered", null],
    ];
    for (const length of [10, 500, 1300])
      expect(await errors(icmp(first, length), icmp(first, length, "030d"))).to.deep.equal([hit, spared]);
    expect(await errors(icmp(second, 0))).to.deep.equal([spared, hit]);
    const strangers = [
      toServer(connection().hello()),
      toServer(first.subarray(42), { ...CLIENT, port: 9 }),
      toClient(first.subarray(42)),
    ];
    expect(await errors(...strangers.map((frame) => icmp(frame, 1300)))).to.deep.equal([spared, spared]);
  });

  it("counts retransmissions, but not a packet that was captured twice", async () => {
    const { hello } = connection();
    const frames = [0, 0, 1, 1, 2].map((number) => toServer(hello(number)));
    expect(await fields(frames, "retransmissions")).to.deep.equal([[2]]);
  });
});
