import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import Sqlite from "better-sqlite3";
import { expect } from "chai";
import { FIELDS } from "#src/db/fields/fields.js";
import { ask, countIn } from "../../support/databases.js";
import { fixture, ROOT, recording, tempFile } from "../../support/files.js";
import { databaseOf, needs, output, printed, refusal, rows } from "../../support/programs.js";

describe("the database", () => {
  let database;
  before(() => {
    database = databaseOf(
      ...["rfc9001", "chromium-156", "ngtcp2-retry"].map((name) => recording(name)),
      "--keylog",
      recording("ngtcp2-retry", "keys"),
    );
  });

  it("shows the plain sqlite3 shell what `list` shows", function () {
    needs(this, "sqlite3");
    const shell = (sql) => JSON.parse(output("sqlite3", ["-json", database, sql]));
    const viewed = shell("SELECT * FROM handshakes ORDER BY id");
    const records = rows(["list", "--db", database]);
    expect(viewed).to.have.length(6);
    for (const [index, record] of records.entries()) {
      const scalars = Object.entries(record).filter(
        ([key, value]) => key in viewed[index] && typeof value !== "object",
      );
      expect(scalars.length).to.be.above(25);
      expect(viewed[index]).to.include(
        Object.fromEntries(scalars.map(([key, value]) => [key, typeof value === "boolean" ? Number(value) : value])),
      );
      const of = (view, column) =>
        shell(`SELECT ${column} AS item FROM ${view} WHERE handshake_id = ${record.id} ORDER BY position`).map(
          ({ item }) => item,
        );
      const values = Object.values(record.transport_parameters).map((value) =>
        typeof value === "object" ? JSON.stringify(value) : String(value === true ? 1 : value),
      );
      expect(of("transport_parameters", "CAST(value AS TEXT)")).to.deep.equal(values);
      expect(of("alpns", "protocol")).to.deep.equal(record.alpn);
      expect(of("transport_parameters", "name")).to.deep.equal(Object.keys(record.transport_parameters));
      expect([of("cipher_suites", "code").join("-"), of("extensions", "code").join("-")]).to.deep.equal(
        record.ja3_string.split(",").slice(1, 3),
      );
    }
  });

  it("gives each transport parameter's field the value that the whole object has", () => {
    const path = databaseOf(...["firefox-153", "chromium-156", "ngtcp2-retry"].map((name) => recording(name)));
    const names = FIELDS.map(({ name }) => name).filter((name) => name.startsWith("transport_parameters."));
    const records = rows(["list", "-e", `transport_parameters,${names}`, "--db", path]);
    expect(records[0]["transport_parameters.min_ack_delay"]).to.equal(1000);
    for (const { transport_parameters: all, ...each } of records) {
      for (const name of names) expect(each[name] || null, name).to.deep.equal(all[name.split(".")[1]] || null);
    }
  });

  it("keeps 2^62-1 exact, in JSON and in SQL", () => {
    expect(rows(["list", "--db", database])[0].transport_parameters.initial_max_data).to.equal("4611686018427387903");
    const sql =
      "SELECT value, typeof(value) AS type FROM transport_parameters WHERE handshake_id = 1 AND name = 'initial_max_data'";
    expect(rows(["sql", sql, "--db", database])).to.deep.equal([{ value: "4611686018427387903", type: "integer" }]);
  });

  it("is only read by `sql`", () => {
    for (const sql of [
      "DELETE FROM records",
      "DELETE FROM labels RETURNING *",
      "SELECT 1; DROP TABLE records",
      `VACUUM INTO '${tempFile("copy")}'`,
      "SELEC",
    ]) {
      expect(refusal(["sql", sql, "--db", database])).to.include("the query failed");
    }
    expect(countIn(database)).to.equal(6);
  });

  it("is refused untouched if it is newer, or someone else's, or none", () => {
    const [newer, foreign] = [databaseOf(recording("rfc9001")), tempFile("foreign.db")];
    new Sqlite(newer).exec("PRAGMA user_version = 999").close();
    new Sqlite(foreign).exec("CREATE TABLE notes (text)").close();
    const text = tempFile(
      "text.db",
      "these are my notes, and they are long enough to have a header's length. ".repeat(3),
    );
    for (const [path, cause] of [
      [newer, "newer quicsift"],
      [foreign, "another program's"],
      [text, "not an SQLite database"],
    ]) {
      const before = readFileSync(path);
      expect(refusal(["ingest", recording("rfc9001"), "--db", path])).to.include(cause);
      expect(readFileSync(path).equals(before)).to.equal(true);
    }
  });

  it("forgets a capture with its names, and can ingest it again", () => {
    const path = databaseOf(recording("chromium-156"), recording("ngtcp2-plain"));
    expect(refusal(["forget", "chromium-156.pcap", "nonesuch", "--db", path])).to.include("no such capture");
    printed(["forget", "chromium-156.pcap", "--db", path]);
    expect(ask(path, "SELECT sni FROM handshakes")).to.deep.equal([["localhost"]]);
    expect(readFileSync(path).includes("example.test")).to.equal(false);
    printed(["ingest", recording("chromium-156"), "--db", path]);
    expect(countIn(path)).to.equal(5);
  });
});

describe("a database of format 1", () => {
  const copy = () => tempFile("format-1.db", gunzipSync(readFileSync(fixture("databases/format-1.db.gz"))));
  const expected = () => JSON.parse(gunzipSync(readFileSync(fixture("databases/format-1.json.gz"))));

  it("gives every row of every view and command that it gave when it was made", () => {
    const database = copy();
    for (const [line, before] of Object.entries(expected())) {
      const now = rows([...JSON.parse(line), "--db", database]);
      expect(now, line).to.have.length(before.length);
      for (const [index, row] of before.entries()) expect(now[index], line).to.deep.include(row);
    }
  });

  it("knows its captures again, and takes new ones", () => {
    const database = copy();
    const before = countIn(database);
    printed(["ingest", recording("chromium-156"), recording("firefox-153"), "--db", database]);
    expect(countIn(database)).to.equal(before + 8);
  });

  it("was made by a migration that has not been edited since", () => {
    const text = readFileSync(join(ROOT, "migrations/001-initial.sql"), "utf8").replaceAll("\r\n", "\n");
    expect(createHash("sha256").update(text).digest("hex")).to.equal(
      "d22bb5c5a32d46656b3bfbbd9a49b6382c7c3237d02162d59515eecfb6d63301",
    );
  });
});
