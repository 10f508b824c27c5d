import { randomBytes } from "node:crypto";
import { expect } from "chai";
import { Scanner } from "#src/analysis/scan/scanner.js";
import { sealFlight } from "#src/wire/quic/initial.js";
import { recording } from "../../support/files.js";
import { ipv4, ipv6, join, linkFrame, MACS, outer, overUdp, u16 } from "../../support/layers.js";
import { analyze, framesOf, newHello, pcap, RFC_DCID, toServer } from "../../support/packets.js";
import { ETHERNET, INITIAL, IP, UDP, WRAPPINGS } from "../../support/wrappings.js";

const noise = (length) => Buffer.alloc(length, 0x17);

/** By name: the link type, and what makes a frame of an IP packet. */
const UNKNOWN = {
  "a link type": [147, (ip) => join(noise(37), ip, "deadbeef")],
  "an EtherType": [1, (ip) => join(MACS, "88b5", noise(200), ip)],
  "an IP protocol": [101, (ip) => outer("fd", noise(9), ip)],
  "a GRE protocol": [101, (ip) => outer("2f", "0000 883e 00000000", ip)],
  "a UDP tunnel": [101, (ip) => overUdp(9999, noise(21), ip)],
  "a UDP tunnel that starts like a long header": [101, (ip) => overUdp(9999, "c1 00000000 0000", ip)],
};

describe("the search behind unknown headers", () => {
  for (const [name, [linkType, wrap]] of Object.entries(UNKNOWN)) {
    it(`finds, marks and counts a hello behind ${name}`, async () => {
      for (const [ip, client_ip] of [
        [IP, "10.0.0.1"],
        [ipv6("11", UDP), "2001:db8::1"],
      ]) {
        const { records, counters } = await analyze(pcap([wrap(ip)], { linkType }));
        expect(records).to.have.length(1);
        expect(records[0]).to.deep.include({
          status: "complete",
          client_ip,
          server_port: 443,
          findings: ["found_by_search"],
        });
        expect(counters).to.deep.equal({ udp_datagram: 1, initial: 1, found_by_search: 1 });
      }
    });
  }

  it("finds the rest of the connection too", async () => {
    const { frames } = await framesOf(recording("ngtcp2-plain"));
    const wrapped = frames.map(({ bytes }) => overUdp(9999, noise(5), bytes));
    const [record] = (await analyze(pcap(wrapped, { linkType: 101 }))).records;
    expect(record).to.include({ answered: true, outcome: "established" });
  });

  it("makes no row of a quoted Initial, of one in TCP, of a wrong tag or of noise", async () => {
    const forged = Buffer.from(IP).fill(0, IP.length - 16);
    const hidden = [outer("01", "0303 0000 00000000", IP), ipv4("06", join(noise(20), IP)), forged];
    const frames = [
      ...hidden.map((ip) => join(noise(5), ip)),
      ...Array.from({ length: 2000 }, () => randomBytes(1300)),
    ];
    expect((await analyze(pcap(frames, { linkType: 147 }))).records).to.deep.equal([]);
  });

  it("looks no deeper than its limits", async () => {
    const count = async (frame, linkType) => (await analyze(pcap([frame], { linkType }))).records.length;
    expect([await count(join(noise(256), IP), 147), await count(join(noise(257), IP), 147)]).to.deep.equal([1, 0]);
    expect([await count(overUdp(9, noise(64), IP), 101), await count(overUdp(9, noise(65), IP), 101)]).to.deep.equal([
      1, 0,
    ]);
  });

  it("is not misled by a token that looks like an IP packet", async () => {
    const seal = (token) => sealFlight(newHello(), { dcid: RFC_DCID, token })[0];
    const plain = seal(noise(28));
    const left = plain.length - plain.indexOf(noise(28));
    const token = ipv4("11", join(`0001 0002 ${u16(left - 20)} 0000`, Buffer.alloc(left - 28))).subarray(0, 28);
    const { records } = await analyze([toServer(join(seal(token), Buffer.alloc(40)))]);
    expect(records.map(({ client_port }) => client_port)).to.deep.equal([50_000]);
  });
});

describe("a capture's digest", () => {
  it("does not look behind rare headers, so that stored captures keep theirs", () => {
    const digestsOf = ([linkType, frame]) =>
      [frame, Buffer.from(frame).fill(0, frame.indexOf(INITIAL) + 100, frame.indexOf(INITIAL) + 110)].map((bytes) => {
        const scanner = new Scanner({});
        scanner.frame(linkFrame(bytes, linkType));
        return scanner.content.checkpoint.digest;
      });
    expect(new Set(digestsOf([1, ETHERNET])).size).to.equal(2);
    for (const name of ["802.11", "TZSP", "SOCKS5", "VXLAN on another port", "IP that is labelled Ethernet"]) {
      expect(new Set(digestsOf(WRAPPINGS[name])).size, name).to.equal(1);
    }
  });
});
