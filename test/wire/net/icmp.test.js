import { expect } from "chai";
import { ipv4, ipv6, join, MACS, outer, overUdp, unwrapped } from "../../support/layers.js";

const PAYLOAD = Buffer.alloc(300, 0xc3);
const UDP = join("c350 01bb 0134 0000", PAYLOAD);
const [V4, V6] = [ipv4("11", UDP), ipv6("11", UDP)];

function errorIn(frame) {
  const { unwrapper, deadEnd } = unwrapped(frame);
  expect(deadEnd).to.equal("icmp");
  return unwrapper.icmpError();
}
const v4 = (header, ...quote) => errorIn(outer("01", header, ...quote));
const v6 = (header, ...quote) => errorIn(ipv6("3a", join(header, ...quote)));

describe("an ICMP error", () => {
  it("has a kind by its type and code", () => {
    const KINDS = {
      port_unreachable: ["0303", "0104"],
      host_unreachable: ["0301", "0103"],
      net_unreachable: ["0300", "0100"],
      prohibited: ["030d", "0101"],
      too_big: ["0304", "0200"],
      time_exceeded: ["0b00", "0300"],
      other: ["0302", "0400"],
    };
    for (const [kind, [four, six]] of Object.entries(KINDS)) {
      expect([v4(`${four} 0000 00000000`, V4).kind, v6(`${six} 0000 00000000`, V6).kind]).to.deep.equal([kind, kind]);
    }
  });

  it("gives its sender, the MTU and the quoted datagram, also in a tunnel", () => {
    const message = outer("01", "0304 0000 000004b0", V4.subarray(0, 100));
    for (const frame of [message, overUdp(4789, "08000000 00000100", MACS, "0800", message)]) {
      const { sender, mtu, quoted } = errorIn(frame);
      expect([sender, mtu]).to.deep.equal(["172.0.0.1", 1200]);
      expect([quoted.ip.source, quoted.ip.destination]).to.deep.equal(["10.0.0.1", "192.0.2.9"]);
      expect(quoted).to.deep.include({ sourcePort: 50_000, destinationPort: 443, length: 300 });
      expect(quoted.payload).to.deep.equal(PAYLOAD.subarray(0, 72));
    }
    expect(v6("0200 0000 00000500", V6).mtu).to.equal(1280);
  });

  it("needs no more of the quote than the UDP header", () => {
    expect(v4("0303 0000 00000000", V4.subarray(0, 28)).quoted.payload).to.have.length(0);
    for (let length = 0; length < 28; length++)
      expect(v4("0303 0000 00000000", V4.subarray(0, length))).to.be.undefined;
  });

  it("keeps its extensions out of the quote", () => {
    const extension = "2000 0000 0008 0101 00010140";
    expect(v4("0b00 0000 00200000", V4.subarray(0, 128), extension).quoted.payload).to.have.length(100);
    expect(v6("0300 0000 10000000", V6.subarray(0, 128), extension).quoted.payload).to.have.length(80);
  });

  it("may quote a first fragment, but no later one", () => {
    expect(v6("0301 0000 00000000", ipv6("2c", join("1100 0001 00000007", UDP))).quoted.destinationPort).to.equal(443);
    expect(v4("0b00 0000 00000000", ipv4("11", UDP, "0010"))).to.be.undefined;
  });

  it("is not an echo, a redirect or an error about TCP", () => {
    expect(v4("0800 0000 00000000", V4)).to.be.undefined;
    expect(v6("8000 0000 00000000", V6)).to.be.undefined;
    expect(v4("0501 0000 0a000002", V4)).to.be.undefined;
    expect(v4("0303 0000 00000000", ipv4("06", UDP))).to.be.undefined;
  });
});
