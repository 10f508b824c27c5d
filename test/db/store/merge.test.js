import { appendFileSync } from "node:fs";
import { expect } from "chai";
import { ask, countIn } from "../../support/databases.js";
import { fixture, recording, tempFile } from "../../support/files.js";
import { crowd, exchange, newHello, pcap, pcapFile, START_SECONDS } from "../../support/packets.js";
import { databaseOf, printed, quicsift, refusal, rows } from "../../support/programs.js";

function merged(...paths) {
  const target = tempFile("merged.db");
  printed(["merge", ...paths, "--db", target]);
  return target;
}

describe("merge", () => {
  it("copies every record, capture and label", () => {
    const source = databaseOf(
      fixture("cases"),
      recording("firefox-153"),
      "--keylog",
      recording("firefox-153", "keys"),
      "--sensor",
      "oslo",
    );
    printed(["label", "1", "First", "--db", source]);
    const target = merged(source);
    for (const command of [
      ["list"],
      ["captures"],
      ["clients"],
      ["sql", "SELECT * FROM transport_parameters"],
      ["show", "3"],
    ]) {
      expect(printed([...command, "--format", "json", "--db", target])).to.equal(
        printed([...command, "--format", "json", "--db", source]),
      );
    }
    expect(rows(["top", "sensor", "--db", target]).map(({ sensor }) => sensor)).to.deep.equal(["oslo"]);
  });

  it("doubles nothing when databases overlap or are merged twice", () => {
    const [a, b] = ["ngtcp2-plain", "firefox-153"].map((name) =>
      databaseOf(recording("chromium-156"), recording(name)),
    );
    const target = merged(a, b);
    expect(quicsift(["merge", b, a, "--db", target]).stderr)
      .to.include("0 new handshakes")
      .and.include("12 already there");
    expect([countIn(target), ask(target, "SELECT count(*) FROM captures")[0][0]]).to.deep.equal([13, 3]);
  });

  it("knows a handshake that two sensors saw at slightly different times, but not one replayed next week", () => {
    const frames = crowd(3);
    const [a, b, replay] = [0, 2, 7 * 86_400].map((late) =>
      databaseOf(pcapFile(frames, { start: START_SECONDS + late })),
    );
    const target = merged(a, b);
    expect(countIn(target)).to.equal(3);
    expect(rows(["captures", "--db", target])[1].counters.merged_elsewhere).to.equal(3);
    expect(countIn(merged(a, replay))).to.equal(6);
  });

  it("keeps the copy that knows more, in either order", () => {
    const plain = databaseOf(recording("ngtcp2-plain"));
    const keyed = databaseOf(recording("ngtcp2-plain"), "--keylog", recording("ngtcp2-plain", "keys"));
    for (const order of [
      [plain, keyed],
      [keyed, plain],
    ])
      expect(ask(merged(...order), "SELECT id, negotiated_alpn FROM handshakes")).to.deep.equal([[1, "h3"]]);
  });

  it("follows a capture that has grown at its sensor", () => {
    const frames = [...exchange(newHello({ padding: 1500 })).reverse(), ...crowd(1)];
    const path = pcapFile(frames.slice(0, 1));
    const sensor = databaseOf(path);
    const target = merged(sensor);
    appendFileSync(path, pcap(frames).subarray(pcap(frames.slice(0, 1)).length));
    printed(["ingest", path, "--db", sensor]);
    printed(["merge", sensor, "--db", target]);
    expect(ask(target, "SELECT capture_id, status FROM handshakes")).to.deep.equal([
      [1, "complete"],
      [1, "complete"],
    ]);
  });

  it("keeps the target's label where two disagree, and says so", () => {
    const [a, b] = ["Mine", "Theirs"].map((label) => {
      const database = databaseOf(recording("rfc9001"));
      printed(["label", "1", label, "--db", database]);
      return database;
    });
    expect(quicsift(["merge", b, "--db", a]).stderr).to.include('left out the label "Theirs"');
    expect(rows(["clients", "--db", a])[0].label).to.equal("Mine");
  });

  it("refuses the target itself, and goes on after a source that is no database", () => {
    const [source, target] = [databaseOf(recording("rfc9001")), tempFile("merged.db")];
    expect(refusal(["merge", source, "--db", source])).to.include("into itself");
    const { status, stderr } = quicsift([
      "merge",
      recording("rfc9001"),
      tempFile("missing.db"),
      source,
      "--db",
      target,
    ]);
    expect([status, countIn(target)]).to.deep.equal([2, 1]);
    expect(stderr).to.include("is not an SQLite database").and.include("no such database");
  });
});
