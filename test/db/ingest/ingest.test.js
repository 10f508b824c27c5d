import {
  appendFileSync,
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { ask, countIn } from "../../support/databases.js";
import { hex, recording, tempFile, tempFolder } from "../../support/files.js";
import { crowd, exchange, newHello, pcap, pcapFile, toServer } from "../../support/packets.js";
import { BIN, databaseOf, needs, output, printed, quicsift, refusal, rows, run } from "../../support/programs.js";

const [CHROMIUM, NGTCP2] = [recording("chromium-156"), recording("ngtcp2-plain")];
const unnamed = (records) => records.map(({ capture, ...rest }) => rest);

describe("ingest", () => {
  it("stores real handshakes, and a second run adds none, under any name or compressed", () => {
    const database = databaseOf(CHROMIUM, NGTCP2);
    expect(rows(["list", "--db", database]).map(({ sni }) => sni)).to.deep.equal(
      ["www", "api", "cdn", "img"].map((host) => `${host}.example.test`).concat("localhost"),
    );
    const again = quicsift(["ingest", CHROMIUM, tempFile("copy.gz", gzipSync(readFileSync(NGTCP2))), "--db", database]);
    expect(again.stderr).to.include("0 new handshakes").and.include(`already stored, as ${NGTCP2}`);
    expect([countIn(database), rows(["captures", "--db", database]).length]).to.deep.equal([5, 2]);
  });

  it("gives the same rows from a pipe, and knows the file afterwards", () => {
    const database = tempFile("piped.db");
    printed(["ingest", "-", "--db", database], { input: readFileSync(CHROMIUM) });
    printed(["ingest", CHROMIUM, "--db", database]);
    expect(unnamed(rows(["list", "--db", database]))).to.deep.equal(unnamed(rows(["list", "-r", CHROMIUM])));
  });

  it("reads compressed data from a FIFO", function () {
    needs(this, "mkfifo");
    const [fifo, packed] = [tempFile("fifo"), tempFile("packed", gzipSync(readFileSync(CHROMIUM)))];
    const script = 'mkfifo "$1"; cat "$2" > "$1" & "$3" "$4" list -r "$1" -e sni --format tsv';
    expect(output("sh", ["-c", script, "sh", fifo, packed, process.execPath, BIN]).split("\n")).to.have.length(6);
  });

  it("adds only what is new of a file that has grown, and completes the hello that was cut", () => {
    const whole = pcap([...crowd(3), ...exchange(newHello({ padding: 1500 }), { isAnswered: true }), ...crowd(2)]);
    const cut = pcap([...crowd(3)]).length + 1500;
    const path = tempFile("growing.pcap", whole.subarray(0, cut));
    const database = tempFile("growing.db");
    const first = quicsift(["ingest", path, "--db", database]);
    expect([first.status, first.stderr]).to.satisfy(
      ([status, text]) => status === 0 && /cut short at offset \d+/.test(text),
    );
    expect(ask(database, "SELECT id FROM handshakes WHERE status = 'incomplete'")).to.deep.equal([[4]]);
    appendFileSync(path, whole.subarray(cut));
    expect(quicsift(["ingest", path, "--db", database]).stderr).to.include("2 new handshakes");
    printed(["ingest", tempFile("older.pcap", whole.subarray(0, cut)), "--db", database]);
    expect(ask(database, "SELECT id, capture_id, status, answered FROM handshakes ORDER BY id")).to.deep.equal(
      [1, 2, 3, 4, 5, 6].map((id) => [id, 1, "complete", 1]),
    );
  });

  it("keeps apart two captures that start alike", () => {
    const start = crowd(1);
    expect(countIn(databaseOf(pcapFile([...start, ...crowd(1)]), pcapFile([...start, ...crowd(1)])))).to.equal(4);
  });

  it("walks folders, loops included, and notes what is no capture", () => {
    const folder = tempFolder();
    mkdirSync(join(folder, "inner"));
    copyFileSync(NGTCP2, join(folder, "inner/trace"));
    symlinkSync(folder, join(folder, "inner/loop"));
    writeFileSync(join(folder, "notes.txt"), "not a capture");
    const { status, stderr } = quicsift(["ingest", folder]);
    expect(status).to.equal(0);
    expect(stderr).to.include("skipped 1 file without a capture").and.include("1 new handshake in quicsift.db");
  });

  it("names each bad file in one line, exits 2, and still stores the others", () => {
    const [database, bad] = [
      tempFile("test.db"),
      [tempFile("missing"), tempFile("empty", ""), tempFile("text", "hello")],
    ];
    const { status, stderr } = quicsift(["ingest", ...bad, NGTCP2, "--db", database]);
    const lines = stderr
      .trim()
      .split("\n")
      .filter((line) => !line.includes("--keylog"));
    expect([status, lines.length, countIn(database)]).to.deep.equal([2, 4, 1]);
    for (const [index, cause] of ["no such file", "is empty", "is text"].entries())
      expect(lines[index]).to.include(`${bad[index]}: ${cause}`);
  });

  const tcp = Buffer.from(toServer(hex("00"))).fill(6, 23, 24);
  const EMPTY_HANDED = {
    "no UDP": [pcap([tcp]), "not_udp"],
    "only short headers": [pcap([toServer(Buffer.alloc(40, 0x41))]), "short_header"],
    "cut too short": [pcap(exchange(), { snapLength: 70 }), "cut_packet"],
    "before any UDP payload": [pcap(exchange(), { snapLength: 30 }), "cut_header"],
    "link type is unknown": [pcap([Buffer.alloc(60, 7)], { linkType: 147 }), "unsupported_link:147"],
  };
  for (const [reason, [bytes, counter]] of Object.entries(EMPTY_HANDED)) {
    it(`says why a capture gave nothing: ${reason}`, () => {
      const { status, stdout, stderr } = quicsift(["captures", "-r", tempFile("odd.pcap", bytes), "--format", "jsonl"]);
      expect([status, JSON.parse(stdout).counters[counter]]).to.deep.equal([0, 1]);
      expect(stderr).to.include("no handshakes").and.include(reason);
    });
  }

  it("adds what keys reveal to known records, and stores no secret", () => {
    const database = databaseOf(NGTCP2);
    printed(["ingest", NGTCP2, "--keylog", recording("ngtcp2-plain", "keys"), "--db", database]);
    expect(ask(database, "SELECT id, negotiated_alpn, certificate_names FROM handshakes")).to.deep.equal([
      [1, "h3", '["*.example.test","localhost"]'],
    ]);
    const stored = Buffer.concat(
      readdirSync(dirname(database)).map((name) => readFileSync(join(dirname(database), name))),
    );
    for (const secret of readFileSync(recording("ngtcp2-plain", "keys"), "utf8").match(/\w{64}$/gm)) {
      expect([stored.includes(secret), stored.includes(hex(secret))]).to.deep.equal([false, false]);
    }
  });

  it("warns of a key log that matches nothing, and refuses one that is none", () => {
    expect(quicsift(["list", "-r", NGTCP2, "--keylog", recording("chromium-156", "keys")]).stderr).to.include(
      "matches no connection",
    );
    expect(refusal(["list", "-r", NGTCP2, "--keylog", CHROMIUM])).to.include("is not a key log");
  });

  it("gives the same rows for any number of threads", () => {
    const odd = ["firefox-153", "ngtcp2-retry"].map((name) => readFileSync(recording(name)));
    const capture = tempFile("many.pcap", Buffer.concat([pcap(crowd(4000)), ...odd, pcap(crowd(500))]));
    const [one, three] = ["1", "3"].map((jobs) =>
      printed(["list", "--format", "csv", "--db", databaseOf(capture, "--jobs", jobs)]),
    );
    expect(one.split("\n")).to.have.length(4511);
    expect(three).to.equal(one);
  });

  it("shows a progress bar on a terminal", function () {
    needs(this, "script");
    expect(run("script", ["-qec", `"${process.execPath}" "${BIN}" ingest "${CHROMIUM}"`, "/dev/null"]).stdout).to.match(
      /░+ 0%/,
    );
  });

  it("leaves no file behind with -r", () => {
    const cwd = tempFolder();
    printed(["top", "sni", "-r", CHROMIUM], { cwd, env: { TMPDIR: cwd } });
    expect(readdirSync(cwd)).to.deep.equal([]);
  });
});
