import { expect } from "chai";
import { ipv4, ipv6, join, linkFrame, outer, unwrapped } from "../../support/layers.js";

const PAYLOAD = Buffer.from("a payload of some length");
const TCP = join("c350 01bb fffffff0 00000007 6018 ffff 0000 0000 01010101", PAYLOAD);
const FIELDS = { sourcePort: 50_000, destinationPort: 443, sequence: 0xfffffff0, acknowledgment: 7, flags: 0x18 };

function segmentIn(...frames) {
  const { unwrapper, deadEnd } = unwrapped(...frames);
  expect(deadEnd).to.equal("not_udp");
  return unwrapper.tcpSegment();
}

describe("a TCP segment", () => {
  it("is read through tunnels and fragments, without the link's padding", () => {
    for (const frames of [
      [join(ipv4("06", TCP), "000000")],
      [outer("2f", "0000 86dd", ipv6("06", TCP))],
      [ipv4("06", TCP.subarray(32), "0004"), ipv4("06", TCP.subarray(0, 32), "2000")],
    ]) {
      const segment = segmentIn(...frames);
      expect(segment).to.deep.include({ ...FIELDS, payload: PAYLOAD, length: PAYLOAD.length });
      expect(segment.ip.source).to.be.oneOf(["10.0.0.1", "2001:db8::1"]);
    }
  });

  it("keeps its length where the snap length cut it", () => {
    const frame = ipv4("06", TCP);
    const segment = segmentIn(linkFrame(frame.subarray(0, 50), 101, frame.length));
    expect([segment.payload.length, segment.length]).to.deep.equal([6, PAYLOAD.length]);
  });

  it("is not made of a cut header, a wrong data offset or another protocol", () => {
    for (let length = 0; length < 24; length++) expect(segmentIn(ipv4("06", TCP.subarray(0, length)))).to.be.undefined;
    expect(segmentIn(ipv4("06", Buffer.from(TCP).fill(0x40, 12, 13)))).to.be.undefined;
    expect(segmentIn(ipv4("84", TCP))).to.be.undefined;
  });
});
