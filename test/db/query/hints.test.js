import { expect } from "chai";
import { filterOf } from "#src/db/filter/selection.js";
import { hintFor } from "#src/db/query/hints.js";
import { sourceOf } from "../../support/databases.js";
import { recording } from "../../support/files.js";

describe("the hint for an empty answer", () => {
  let source;
  before(async () => {
    source = await sourceOf(recording("chromium-156"));
  });
  const hint = (selection) =>
    hintFor(source, filterOf(typeof selection === "string" ? { filter: [selection] } : selection));

  const HINTS = [
    ['sni == "*.example.test"', "Use --sni '*.example.test'"],
    ['tls.handshake.extensions_server_name == "*.example.test"', "Use --sni '*.example.test'"],
    ['tls.handshake.extensions_server_name == "example.test"', "4 handshakes have one below it"],
    [{ since: "2030-01-01" }, "from 2026-12-21 11:44:43 to 2026-12-21 11:44:47 UTC"],
    [{ sni: ["example.test"] }, "4 handshakes have one below it"],
    [{ sni: ["api.exmaple.test"] }, '1 handshake has "api.example.test"'],
    [{ sni: ["pi.example.test"] }, '1 handshake has "api.example.test"'],
    ["pq_offered and alpn == H3", '4 handshakes have "h3"'],
    ["stack == firefox", "Did you mean neqo?"],
    ["imitates == Chrome", "Did you mean chromium?"],
    ["outcome == failed", "`outcome != established and not inconclusive`"],
    ["outcome in {refused, unanswerd}", "Did you mean unanswered?"],
    ["inconclusive == true", "Write `inconclusive` alone"],
    ["server_stack == caddy", "Did you mean quic-go?"],
    ["status == refused", "but outcome can be. Its values are complete, incomplete, truncated, malformed"],
    ["icmp_error == port-unreachable", "Did you mean port_unreachable?"],
    ["findings == too_small", "Did you mean datagram_too_small?"],
    ["client == 127.0.0.1", "use client_ip"],
    ['client == "Chromium (as 156)"', "for the software, client_name"],
    ["client_port == 4433", "4 handshakes have such a server_port"],
    ["negotiated_alpn == h3", "none has a value for negotiated_alpn (With keys"],
  ];
  for (const [selection, expected] of HINTS) {
    it(`for ${JSON.stringify(selection)} says ${expected}`, async () =>
      expect(await hint(selection)).to.include(expected));
  }

  it("is left out where the question looks sound", async () => {
    const sound = [
      { sni: ["other.invalid"] },
      "alpn == h2",
      "retry",
      "outcome == refused",
      "tls_library == jsse",
      "sni == api.example.test and not alpn == h3",
      { since: "2026-01-01", alpn: ["doq"] },
    ];
    for (const selection of sound) expect(await hint(selection), JSON.stringify(selection)).to.equal(undefined);
  });
});
