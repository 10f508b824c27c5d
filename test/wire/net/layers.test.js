import { expect } from "chai";
import fc from "fast-check";
import { formatAddress, parseAddress } from "#src/wire/net/address.js";
import { MAX_PENDING_PACKETS } from "#src/wire/net/fragments.js";
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { hex } from "../../support/files.js";
import { ipv4, ipv6, join, outer, u16, unwrapped } from "../../support/layers.js";
import { analyze, pcap } from "../../support/packets.js";
import { INITIAL, IP, UDP, WRAPPINGS } from "../../support/wrappings.js";

const raw = (frames) => analyze(pcap(frames, { linkType: 101 }));

describe("the layers below QUIC", () => {
  for (const [name, [linkType, frame]] of Object.entries(WRAPPINGS)) {
    it(`give the innermost addresses through ${name}`, async () => {
      const { records } = await analyze(pcap([frame], { linkType }));
      expect(records).to.have.length(1);
      expect(records[0]).to.include({
        status: "complete",
        client_ip: "10.0.0.1",
        client_port: 50_000,
        server_ip: "192.0.2.9",
      });
      expect(records[0].findings).to.not.include("found_by_search");
    });
  }

  it("pass IPv6 extension headers", async () => {
    const { records } = await raw([ipv6("00", join("3c00 010400000000 1100 010400000000", UDP))]);
    expect(records[0]).to.include({ status: "complete", client_ip: "2001:db8::1" });
  });

  it("find QUIC on a tunnel's port", async () => {
    for (const port of [4789, 6081, 2152, 53, 1701, 4754, 5247, 6635, 37008]) {
      const frame = wrapDatagram({ address: hex("0a000001"), port: 1 }, { address: hex("0a000002"), port }, INITIAL);
      expect((await analyze([frame])).records, `port ${port}`).to.have.length(1);
    }
  });

  it("do not take an Initial quoted in an ICMP error for a handshake", async () => {
    expect(await raw([outer("01", "0303 0000 00000000", IP)])).to.deep.equal({ records: [], counters: { icmp: 1 } });
  });

  it("refuse a tunnel that is too deep, and go on", async () => {
    const deep = Array.from({ length: 40 }).reduce((inner) => outer("04", inner), IP);
    const { records, counters } = await raw([deep, IP]);
    expect([records.map(({ frame }) => frame), counters.tunnel_too_deep]).to.deep.equal([[2], 1]);
  });

  it("count every frame that is cut inside a header", async () => {
    for (const [linkType, frame] of Object.values(WRAPPINGS)) {
      const headers = frame.indexOf(INITIAL);
      const { counters } = await analyze(
        pcap(
          Array.from({ length: headers - 1 }, (_, length) => frame.subarray(0, length + 1)),
          { linkType },
        ),
      );
      const { not_quic, short_header, ...once } = counters; // those two are among the UDP datagrams
      expect(
        Object.values(once).reduce((sum, count) => sum + count),
        JSON.stringify(counters),
      ).to.equal(headers - 1);
    }
  });
});

describe("IP fragments", () => {
  const pieces = [0, 400, 800, 1200].map((offset) => ({
    offset,
    data: UDP.subarray(offset, offset + 400),
    isLast: offset === 1200,
  }));
  const ofV4 = ({ offset, data, isLast }, id) => ipv4("11", data, u16(offset / 8 + (isLast ? 0 : 0x2000)), id);
  const ofV6 = ({ offset, data, isLast }) => ipv6("2c", join(`1100 ${u16(offset + (isLast ? 0 : 1))} 00000007`, data));

  it("of both versions are put together in any order", async () => {
    await fc.assert(
      fc.asyncProperty(
        fc.shuffledSubarray(pieces, { minLength: 4 }),
        fc.constantFrom(ofV4, ofV6),
        async (order, wrap) => {
          expect((await raw(order.map((piece) => wrap(piece)))).records.map(({ status }) => status)).to.deep.equal([
            "complete",
          ]);
        },
      ),
      { numRuns: 40 },
    );
  });

  it("of IPv6 are read by the first fragment's Next Header, whatever the others say", async () => {
    const frames = pieces.map((piece, index) => ofV6(piece).fill([17, 6, 58, 59][index], 40, 41));
    for (const order of [frames, frames.toReversed()]) {
      expect((await raw(order)).records.map(({ status }) => status)).to.deep.equal(["complete"]);
    }
    expect((await raw([ofV6(pieces[0]).fill(6, 40, 41), ...pieces.slice(1).map(ofV6)])).records).to.be.empty;
  });

  it("overlap where two claim the same bytes, unless one is a copy of the other", () => {
    const overlap = (extra) => unwrapped(...[extra, ...pieces].map(ofV6)).unwrapper.fragmentsOverlap;
    expect(overlap(pieces[1])).to.equal(false);
    expect(overlap({ offset: 400, data: Buffer.alloc(400) })).to.equal(true);
    expect(overlap({ offset: 392, data: UDP.subarray(392, 408) })).to.equal(true);
  });

  it("that overlap give their record a finding", async () => {
    const findings = async (...extra) => (await raw([...extra, ...pieces].map(ofV6))).records[0].findings;
    expect(await findings({ offset: 392, data: UDP.subarray(392, 408) })).to.include("overlapping_fragments");
    expect(await findings()).to.not.include("overlapping_fragments");
  });

  it("expire by capture time", async () => {
    const { records, counters } = await raw(
      pieces.map((piece) => ({ bytes: ofV4(piece), seconds: piece.isLast ? 61 : 0 })),
    );
    expect([records.length, counters.fragment_dropped]).to.deep.equal([0, 4]);
  });

  it("are limited in number, and a flood hides no later packet", async () => {
    const flood = Array.from({ length: MAX_PENDING_PACKETS + 1 }, (_, id) => ofV4(pieces[0], id));
    const rest = (id) => pieces.slice(1).map((piece) => ofV4(piece, id));
    expect((await raw([...flood, ...rest(0)])).records).to.have.length(0);
    expect((await raw([...flood, ...rest(MAX_PENDING_PACKETS)])).records).to.have.length(1);
  });
});

describe("an IPv6 address", () => {
  it("is written as RFC 5952 says", () => {
    for (const text of [
      "::",
      "::1",
      "2001:db8:0:1:1:1:1:1",
      "2001:0:0:1::1",
      "2001:db8::1:0:0:1",
      "fe80::",
      "::ffff:192.0.2.1",
    ]) {
      expect(formatAddress(parseAddress(text.toUpperCase()))).to.equal(text);
    }
  });
});
