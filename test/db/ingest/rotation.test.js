import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { busyLink } from "../../support/connections.js";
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

describe("the rotated files of a busy link", () => {
  const ROWS = `SELECT client_ip, status, outcome, response_ms, handshake_ms, retransmissions, ja3, stack, frame
    FROM handshakes ORDER BY time_ns`;
  let [parts, clean] = [[], []];
  const written = (indexes = parts.keys(), folder = tempFolder()) =>
    [...indexes].map((index) => {
      writeFileSync(join(folder, `x${index}.pcap`), parts[index]);
      return join(folder, `x${index}.pcap`);
    });
  const ingest = (database, ...files) => printed(["ingest", ...files, "--db", database]);

  before(() => {
    const { frames, outcomes } = busyLink({ count: 300, perSecond: 400, roundTrip: 0.2 });
    const size = Math.ceil(frames.length / 4);
    parts = [0, 1, 2, 3].map((index) => pcap(frames.slice(index * size, (index + 1) * size)));
    clean = ask(databaseOf(...written()), ROWS);
    expect(clean.map(([client, status, outcome]) => [client, outcome, status])).to.deep.equal(
      outcomes.map((row) => [...row, "complete"]),
    );
  });

  it("give the rows of one run when each is ingested alone, and then deleted", () => {
    const database = tempFile("series.db");
    for (const file of written()) {
      ingest(database, file);
      rmSync(file);
    }
    expect(ask(database, ROWS)).to.deep.equal(clean);
  });

  it("give them in any order of arrival", () => {
    for (const order of [
      [3, 2, 1, 0],
      [0, 2, 3, 1],
      [1, 3, 0, 2],
    ]) {
      const database = tempFile("series.db");
      for (const file of written(order)) ingest(database, file);
      expect(ask(database, ROWS), `${order}`).to.deep.equal(clean);
    }
  });

  it("give them when the folder is ingested while each file is still being written", () => {
    const [database, folder] = [tempFile("series.db"), tempFolder()];
    for (const [index, bytes] of parts.entries()) {
      writeFileSync(join(folder, `x${index}.pcap`), bytes.subarray(0, bytes.length >> 1));
      ingest(database, folder);
      written([index], folder);
    }
    ingest(database, folder);
    expect(ask(database, ROWS)).to.deep.equal(clean);
  });

  it("say so when a later file came first and is gone", () => {
    const [first, second] = written([0, 1]);
    const database = databaseOf(second);
    rmSync(second);
    expect(quicsift(["ingest", first, "--db", database]).stderr).to.match(
      /the next file, .*x1.pcap, was stored before it and is gone/,
    );
  });

  it("leave nothing of a capture's connections behind when it is forgotten", () => {
    const database = databaseOf(...written());
    const sql = "SELECT count(*) > 0 FROM open_connections WHERE began_in = 1 AND capture_id = 2";
    expect(ask(database, sql)).to.deep.equal([[1]]);
    printed(["forget", "1", "--db", database]);
    expect(ask(database, "SELECT count(*) FROM open_connections WHERE 1 IN (began_in, capture_id)")).to.deep.equal([
      [0],
    ]);
  });
});
