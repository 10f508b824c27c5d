import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { ask } from "../../support/databases.js";
import { recording, tempFile, tempFolder } from "../../support/files.js";
import { clientNumber, exchange, newHello, pcap, START_SECONDS } from "../../support/packets.js";
import { databaseOf, printed, quicsift } from "../../support/programs.js";

/** Each file ends one handshake, and starts the next with the first half of its hello. */
function rotated(names) {
  const folder = tempFolder();
  const halves = names.map((_, index) =>
    exchange(newHello({ sni: `h${index}.test`, padding: 1400 }), { client: clientNumber(index), isAnswered: true }),
  );
  return names.map((name, index) => {
    const frames = [...(halves[index - 1]?.slice(1) ?? []), ...(index + 1 < names.length ? [halves[index][0]] : [])];
    const bytes = pcap(frames, { start: START_SECONDS + index });
    writeFileSync(join(folder, name), name.endsWith(".gz") ? gzipSync(bytes) : bytes);
    return join(folder, name);
  });
}

const stored = (database) => ask(database, "SELECT id, sni, status, outcome FROM handshakes ORDER BY id");
const whole = (count) =>
  Array.from({ length: count }, (_, index) => [index + 1, `h${index}.test`, "complete", "unfinished"]);

describe("a hello that is split over rotated files", () => {
  it("is one record, however the files are numbered and listed", () => {
    const series = [
      ["x.pcap", ...Array.from({ length: 11 }, (_, index) => `x.pcap${index + 1}`)],
      ["ring2", "ring0", "ring1"],
      ["d_00001_20260304120000.pcap.gz", "d_00002_20260304120001.pcap"],
    ];
    for (const names of series) {
      expect(stored(databaseOf(...rotated(names).sort())), names[0]).to.deep.equal(whole(names.length - 1));
    }
  });

  it("stays so when the files are read again, together or alone", () => {
    const files = rotated(["a1.pcap", "a2.pcap", "a3.pcap"]);
    const database = databaseOf(...files);
    const keys = ["--keylog", recording("ngtcp2-chacha20", "keys")];
    for (const again of [
      files,
      [files[1]],
      ...[files, [files[1]], [files[1]], [files[0]], files.slice(1)].map((some) => [...some, ...keys]),
    ]) {
      printed(["ingest", ...again, "--db", database]);
      expect(stored(database), again.join()).to.deep.equal(whole(2));
    }
  });

  it("is completed when the next file has come since the last run", () => {
    const files = rotated(["a1.pcap", "a2.pcap"]);
    const database = databaseOf(files[0]);
    expect(stored(database)).to.deep.equal([[1, "h0.test", "incomplete", "unanswered"]]);
    printed(["ingest", ...files, "--db", database]);
    expect(stored(database)).to.deep.equal(whole(1));
    expect(quicsift(["show", "1", "--db", database]).stderr).to.include("goes on in the file after");
  });

  it("leaves a record in each of two captures of the same time, or of other names", () => {
    const frames = exchange(newHello(), { isAnswered: true });
    for (const [name, start] of [
      ["a2.pcap", START_SECONDS],
      ["b.pcap", START_SECONDS + 1],
    ]) {
      const first = tempFile("a1.pcap", pcap(frames));
      writeFileSync(join(first, "..", name), pcap(frames.slice(0, 1), { start }));
      expect(stored(databaseOf(first, join(first, "..", name))), name).to.have.length(2);
    }
  });
});
