import { join } from "node:path";
import { expect } from "chai";
import { chosen, sourceOf } from "../../support/databases.js";
import { needs, tsharkRandoms } from "../../support/programs.js";

/** From the tests of Cisco's mercury. It is other people's traffic, and so not in this repository. */
const CAPTURE = join(process.env.PUBLIC_CAPTURES ?? "", "mercury/quic-crypto-packets.pcap");

const FILTERS = [
  'tls.handshake.extensions_server_name == "www.gstatic.com"',
  'tls.handshake.extensions_server_name != "www.gstatic.com" && quic.version != 0xff00001d',
  'tls.handshake.extensions_server_name contains "google"',
  'tls.handshake.extensions_server_name matches "^(FONTS|www)\\\\."',
  'tls.handshake.extensions_alpn_str in {"h3-fb-05", "h3-T051"}',
  'tls.handshake.ja3 == "eb1d9ee555f3ccdb4a69a3121badb095"',
  "quic.version eq 0xfaceb002",
  "ipv6.dst == 2607:f8b0:4004:800::/59",
  "not ipv6.addr == 2607:f8b0::/32",
  "udp.srcport in {50000..52999, 64539}",
  "udp.srcport lt 55000 and (tls.handshake.extension.type == 42 or tls.quic.parameter.max_idle_timeout > 30000)",
  "tls.quic.parameter.initial_max_data <= 6291456",
  "tls.handshake.extension.type == 41",
  "!tls.quic.parameter.max_datagram_frame_size",
];

describe("on a public capture in $PUBLIC_CAPTURES, tshark and quicsift choose the same hellos", () => {
  let [source, all] = [];
  before(async function () {
    // No package has the capture, so it may be absent in CI too.
    if (!process.env.PUBLIC_CAPTURES) this.skip();
    needs(this, "tshark");
    source = await sourceOf(CAPTURE);
    all = tsharkRandoms(CAPTURE);
  });
  const ours = (filter) =>
    [...new Set(chosen(source, { filter: ["status == complete", filter] }, "client_random"))].sort();

  it("without a filter", () => expect(ours("")).to.deep.equal(all));

  for (const filter of FILTERS) {
    it(`for ${filter}`, () => {
      const theirs = tsharkRandoms(CAPTURE, filter);
      expect(theirs.length).to.be.within(1, all.length - 1);
      expect(ours(filter)).to.deep.equal(theirs);
    });
  }
});
