import { copyFileSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { expect } from "chai";
import { fixture, recording, tempFile } from "../../support/files.js";
import { analyze, crowd, exchange, framesOf, newHello, pcapFile } from "../../support/packets.js";
import { databaseOf, needs, printed, quicsift, refusal, rows, tsharkRandoms } from "../../support/programs.js";

const CODE = fixture("cases/text-that-looks-like-code.pcap");

describe("export", () => {
  let database;
  before(() => {
    const recordings = ["rfc9001", "chromium-156", "ngtcp2-retry", "ngtcp2-0rtt", "ngtcp2-aes256-ipv6-any"].map(
      (name) => recording(name),
    );
    database = databaseOf(
      ...recordings,
      CODE,
      fixture("cases/ipv4-fragments.pcap"),
      "--keylog",
      recording("ngtcp2-retry", "keys"),
    );
  });

  function exported(name, ...args) {
    const path = tempFile(name);
    printed(["export", "-o", path, ...(args.includes("-r") ? [] : ["--db", database]), ...args]);
    return path;
  }

  describe("to Parquet, as DuckDB reads it", () => {
    async function duck(sql) {
      const connection = await (await DuckDBInstance.create()).connect();
      return (await connection.runAndReadAll(sql)).getRowObjectsJson();
    }

    it("has real timestamps, lists and 64-bit integers, and every value of `list`", async () => {
      const path = exported("all.parquet");
      const types = Object.fromEntries(
        (await duck(`DESCRIBE FROM '${path}'`)).map((column) => [column.column_name, column.column_type]),
      );
      expect(types).to.include({
        time: "TIMESTAMP WITH TIME ZONE",
        alpn: "VARCHAR[]",
        tp_initial_max_data: "BIGINT",
        retry: "BOOLEAN",
        response_ms: "DOUBLE",
      });
      const read = await duck(
        `SELECT * REPLACE (strftime(make_timestamp(epoch_us(time)), '%Y-%m-%dT%H:%M:%S.%fZ') AS time) FROM '${path}'`,
      );
      const records = rows(["list", "--db", database]);
      expect(read).to.have.length(records.length);
      expect(read[0].tp_initial_max_data).to.equal("4611686018427387903");
      for (const [index, record] of records.entries()) {
        for (const [key, value] of Object.entries(record)) {
          const isJsonText =
            types[key] === "BIGINT" || (value !== null && typeof value === "object" && !Array.isArray(value));
          expect(isJsonText ? JSON.parse(read[index][key]) : read[index][key], key).to.deep.equal(value);
        }
      }
    });

    it("has all rows of several groups, and may have none", async () => {
      const many = exported("many.parquet", "-r", pcapFile(crowd(9000)));
      expect(await duck(`SELECT count(DISTINCT client_random)::INT AS n FROM '${many}'`)).to.deep.equal([{ n: 9000 }]);
      expect(await duck(`FROM '${exported("none.parquet", "--sni", "nonesuch")}'`)).to.deep.equal([]);
    });
  });

  it("to Parquet is read by arrow-rs, with rows and without", async () => {
    const { readParquet } = await import("parquet-wasm/node");
    const countIn = (path) =>
      readParquet(readFileSync(path))
        .recordBatches()
        .reduce((sum, { numRows }) => sum + numRows, 0);
    expect(countIn(exported("some.parquet", "-r", recording("firefox-153")))).to.equal(8);
    expect(countIn(exported("none.parquet", "--sni", "nonesuch"))).to.equal(0);
  });

  describe("to Zeek's quic.log", () => {
    const linesOf = (...args) =>
      printed(["export", "--format", "zeek", ...args])
        .trimEnd()
        .split("\n")
        .map((line) => line.split("\t"));

    it("has its header lines, and leaves unset what is unknown", () => {
      const lines = linesOf("-r", recording("rfc9001"));
      const [record] = rows(["list", "-r", recording("rfc9001")]);
      expect(
        lines
          .map(([first]) => first)
          .toSpliced(8, 1)
          .join(),
      ).to.equal("#separator \\x09,#set_separator,#empty_field,#unset_field,#path,#open,#fields,#types,#close");
      expect(lines[6].slice(1).join(" ")).to.equal(
        "ts uid id.orig_h id.orig_p id.resp_h id.resp_p version client_initial_dcid client_scid server_scid server_name client_protocol history community_id",
      );
      const [ts, uid, ...rest] = lines[8];
      expect([ts, /^C\w{15,17}$/.test(uid)]).to.deep.equal([(Date.parse(record.time) / 1000).toFixed(6), true]);
      expect(rest).to.deep.equal([
        record.client_ip,
        String(record.client_port),
        record.server_ip,
        "443",
        "1",
        "8394c8f03e515708",
        "(empty)",
        "-",
        "example.com",
        "alpn",
        "IS",
        rows(["list", "-e", "community_id", "-r", recording("rfc9001")])[0].community_id,
      ]);
    });

    it("has a letter in its history for each step that was seen", () => {
      const historyOf = (...args) => linesOf(...args)[8][12];
      expect(historyOf("-r", recording("ngtcp2-plain"))).to.equal("ISisH");
      expect(historyOf("-r", recording("ngtcp2-retry"))).to.equal("ISrisH");
      expect(historyOf("-r", recording("ngtcp2-0rtt"), "-Y", "zero_rtt")).to.equal("ISZisH");
    });

    it("escapes what would be taken for something else", () => {
      const capture = pcapFile(["-", "(empty)", "a\tb\n\\", "ü", "=1"].flatMap((sni) => exchange(newHello({ sni }))));
      expect(
        linesOf("-r", capture)
          .slice(8, -1)
          .map((cells) => cells[10]),
      ).to.deep.equal(["\\x2d", "\\x28empty)", "a\\x09b\\x0a\\\\", "\\xc3\\xbc", "\\x3d1"]);
    });
  });

  describe("to a capture", () => {
    for (const filter of [
      'sni in {"api.example.test", "img.example.test"}',
      "retry or zero_rtt",
      "capture contains fragments",
      "ipv6 or id == 1",
    ]) {
      it(`holds exactly the hellos of ${filter}, says tshark`, function () {
        needs(this, "tshark");
        const expected = rows(["list", "--db", database, "-Y", filter]).map(({ client_random }) => client_random);
        expect(expected).to.not.be.empty;
        expect(tsharkRandoms(exported("chosen.pcap", "-Y", filter))).to.deep.equal(expected.sort());
      });
    }

    it("is pcapng only where link types differ, and keeps times and answers", async () => {
      const [one, mixed] = [exported("one.pcap", "-Y", "retry"), exported("mixed.pcap", "-Y", "retry or ipv6")];
      expect([one, mixed].map((path) => readFileSync(path).toString("hex", 0, 4))).to.deep.equal([
        "d4c3b2a1",
        "0a0d0d0a",
      ]);
      expect((await analyze(one)).records).to.deep.equal((await analyze(recording("ngtcp2-retry"))).records);
      expect(new Set((await framesOf(mixed)).frames.map(({ linkType }) => linkType)).size).to.equal(2);
    });

    it("says which handshakes it had to leave out", async () => {
      const [gone, path] = [tempFile("gone.pcap"), tempFile("rest.pcap")];
      copyFileSync(recording("chromium-156"), gone);
      const partly = databaseOf(gone, recording("rfc9001"));
      rmSync(gone);
      const { status, stderr } = quicsift(["export", "-o", path, "--db", partly]);
      expect([status, (await analyze(path)).records.length]).to.deep.equal([2, 1]);
      expect(stderr).to.match(/left out 4 handshakes of .* is gone/);
    });
  });

  it("never overwrites its own input, and leaves no half file", () => {
    expect(refusal(["export", "--format", "zeek", "-o", database, "--db", database])).to.include("is not overwritten");
    const copy = tempFile("own.pcap", readFileSync(CODE));
    expect(refusal(["export", "-r", copy, "-o", copy])).to.include("is not overwritten");
    expect(refusal(["export", "--db", database, "-o", `${copy}/x.log`])).to.include("no such file or folder");
    expect(refusal(["export", "--db", database, "-o", `${copy}.xls`])).to.include("needs --format");
    expect(readdirSync(dirname(copy))).to.deep.equal(["own.pcap"]);
  });
});
