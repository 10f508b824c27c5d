// What scripts that were written against version 0.2.0 read.
import { expect } from "chai";
import { recording, sample } from "../support/files.js";
import { printed, rows } from "../support/programs.js";

const EXPLAINED_KEYS = `id capture frame client_ip client_port server_ip server_port transport status time sni inner_sni
  dcid quic_version label user_agent stack tls_library imitates outcome negotiated_version negotiated_alpn server_scid
  chosen_suite chosen_group icmp_error icmp_from closed_by close_alert close_reason certificate_issuer
  certificate_expires close_code certificate_names response_ms handshake_ms retransmissions server_seen token zero_rtt
  answered retry hello_retry resumed fell_back findings stack_evidence alpn cipher_suites groups signature_algorithms
  tls_versions datagram_size crypto_packets`.split(/\s+/);

describe("released output", () => {
  it("keeps the keys of an explanation's record, before any new ones", () => {
    const [{ record }] = rows(["explain", "4", "-r", sample("trouble.pcap")]);
    expect(Object.keys(record).slice(0, EXPLAINED_KEYS.length)).to.deep.equal(EXPLAINED_KEYS);
    expect(record.label).to.equal("Chromium 156");
  });

  it("keeps a summary's clients by label, else by stack", () => {
    const [{ clients }] = rows(["summary", sample("trouble.pcap")]);
    expect(clients).to.deep.include.members([
      { name: "Chromium 156", count: 1 },
      { name: "ngtcp2 (gnutls)", count: 2 },
    ]);
  });

  it("keeps a stack in the table of clients as a filter takes it", () => {
    expect(printed(["clients", "-r", recording("firefox-153")])).to.match(/ {2}neqo +8 /);
  });
});
