import { expect } from "chai";
import { FLAGS } from "#src/db/store/flags.js";
import { ask } from "../../support/databases.js";
import { fixture, recording } from "../../support/files.js";
import { databaseOf } from "../../support/programs.js";

const recordsOf = (capture) =>
  ask(
    databaseOf(capture),
    `SELECT flags & ${FLAGS.superseded} > 0, retry, stack FROM handshakes JOIN records USING (id) ORDER BY id LIMIT 2`,
  );

describe("the hello after a Retry", () => {
  it("supersedes the first if it is a new one, and has its stack", () => {
    expect(recordsOf(fixture("outcomes/matrixai-quic-retry.pcap"))).to.deep.equal([
      [1, 1, "quiche"],
      [0, 1, "quiche"],
    ]);
  });

  it("is the same record if it is the same hello", () => {
    expect(recordsOf(recording("ngtcp2-retry"))).to.deep.equal([[0, 1, "ngtcp2"]]);
  });
});
