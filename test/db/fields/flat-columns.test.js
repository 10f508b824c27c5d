import { expect } from "chai";
import { FLAT_COLUMNS } from "#src/db/fields/flat-columns.js";

describe("the columns of a wide table", () => {
  it("keep the places that release 0.2.0 gave them", () => {
    const last = `time_ns outcome icmp_error icmp_from handshake_ms retransmissions stack tls_library imitates stack_evidence
      profile2 transport fell_back inner_sni inner_alpn server_seen token_length time_relative packing gquic_tags`;
    expect(FLAT_COLUMNS.slice(96, 116).map(({ heading }) => heading)).to.deep.equal(last.split(/\s+/));
  });
});
