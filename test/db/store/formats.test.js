import { readFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect } from "chai";
import { isOutdated, openDatabase } from "#src/db/store/database.js";
import { ask, countIn, oldDatabase, VIEWS } from "../../support/databases.js";
import { fixture, ROOT, recording, tempFile } from "../../support/files.js";
import { BIN, databaseOf, printed, quicsift, rows, run } from "../../support/programs.js";

const ADVICE = "no outcome is known for 15 handshakes that an older quicsift read";

/** Without quicsift's help. */
function raw(path, sql) {
  const database = new Sqlite(path);
  try {
    return database.prepare(sql).raw().all();
  } finally {
    database.close();
  }
}

function migrated(release) {
  const path = oldDatabase(release);
  openDatabase(path, "write").close();
  return path;
}

function itKeepsEveryValue(release) {
  it("keeps every value of every view in its place, whether it is read or migrated", () => {
    const [old, current] = [oldDatabase(release), migrated(release)];
    expect(raw(current, "PRAGMA user_version")).to.deep.equal([[3]]);
    for (const view of VIEWS) {
      const sql = `SELECT * FROM ${view} ORDER BY 1, 2`;
      const [before, after] = [raw(old, sql), raw(current, sql)];
      if (view !== "findings" || release === "0.1.0") expect(before, view).to.not.be.empty;
      // Newer rules may name a client that had no name.
      const kept = (all) => all.filter((_, at) => !/Too little agrees|No known stack/.test(before[at].join()));
      expect(kept(after).map((row) => row.slice(0, before[0].length))).to.deep.equal(kept(before));
      expect(ask(old, sql)).to.deep.equal(after);
    }
  });
}

describe("a database of release 0.1.0", () => {
  itKeepsEveryValue("0.1.0");

  it("is not changed by a query or a merge, and guesses no outcome", () => {
    const [old, merged] = [oldDatabase(), tempFile("merged.db")];
    const bytes = readFileSync(old);
    printed(["merge", old, "--db", merged]);
    const records = rows(["list", "--db", old]);
    expect(records).to.have.length(15);
    for (const record of records) {
      expect(record).to.include({ outcome: null, handshake_ms: null, retransmissions: null, transport: "quic" });
    }
    for (const path of [merged, migrated()]) expect(rows(["list", "--db", path])).to.deep.equal(records);
    expect(readFileSync(old).equals(bytes)).to.equal(true);
  });

  it("says how to get outcomes when a query needs them, and only then", () => {
    const path = oldDatabase();
    const said = (...args) => quicsift([...args, "--db", path]).stderr;
    expect(said("top", "sni")).to.equal("");
    expect(said("top", "outcome")).to.include(ADVICE);
    expect(said("sql", "SELECT * FROM handshakes")).to.include(ADVICE);
    printed(["ingest", recording("ngtcp2-0rtt"), "--db", path]);
    expect(said("list", "-Y", "outcome == refused")).to.include(ADVICE);
    expect(said("list", "-e", "outcome", "-Y", "id == 1")).to.include(ADVICE);
    expect(said("list", "-e", "outcome", "-Y", "id > 15")).to.equal("");
    expect(rows(["captures", "--db", path]).map(({ outdated }) => outdated)).to.deep.equal([
      true,
      true,
      true,
      true,
      true,
      false,
    ]);
  });

  it("is filled in place when its captures are ingested again, with the same ids and labels", () => {
    const path = oldDatabase();
    const filled = "SELECT outcome, handshake_ms, retransmissions, stack FROM handshakes ORDER BY id";
    const captures = ["chromium-156", "firefox-153", "ngtcp2-plain", "ngtcp2-retry", "rfc9001"].map((name) =>
      recording(name),
    );
    const kept = () => rows(["list", "-e", "id,frame,client_random,profile,label,negotiated_alpn", "--db", path]);
    const before = kept();
    expect(before[0].label).to.equal("Our browser");
    expect(quicsift(["ingest", ...captures, "--db", path]).stderr).to.match(/^0 new handshakes .* read 5 captures/);
    expect(kept()).to.deep.equal(before);
    expect(ask(path, filled)).to.deep.equal(ask(databaseOf(...captures), filled));
    expect(quicsift(["top", "outcome", "--db", path]).stderr).to.equal("");
    expect(quicsift(["ingest", ...captures, "--db", path]).stderr).to.include("5 captures already stored");
  });

  it("takes the outcomes of a merged copy, and loses none to an old one", () => {
    const [old, fresh] = [oldDatabase(), databaseOf(recording("firefox-153"), recording("chromium-156"))];
    const sql = "SELECT id, client_random FROM handshakes ORDER BY id";
    const before = ask(old, sql);
    printed(["merge", fresh, oldDatabase(), "--db", old]);
    expect(ask(old, sql)).to.deep.equal(before);
    // The old copies of Chromium's have what keys revealed, so they stay, and their capture still asks to be read again.
    expect(ask(old, "SELECT count(outcome) FROM handshakes")).to.deep.equal([[8]]);
    expect(ask(old, "SELECT name FROM captures WHERE read_format = 3")).to.deep.equal([["firefox-153.pcap"]]);
  });

  it("is whole, and of format 1, after a kill in mid-migration", () => {
    const path = oldDatabase();
    const before = raw(path, "SELECT * FROM handshakes");
    // The migration's pages are pushed to the disk first, as a large database's would be.
    const killer = tempFile(
      "killer.cjs",
      `const { prototype } = require(${JSON.stringify(join(ROOT, "node_modules/better-sqlite3"))});
      const { exec } = prototype;
      prototype.exec = function (sql) {
        if (sql !== "COMMIT") return exec.call(this, sql);
        exec.call(this, "PRAGMA cache_size = 1; CREATE TABLE filler AS SELECT zeroblob(1e6)");
        process.kill(process.pid, "SIGKILL");
      };`,
    );
    const label = ["label", "1", "Mine", "--db", path];
    expect(run(process.execPath, ["--require", killer, BIN, ...label]).signal).to.equal("SIGKILL");
    expect(readFileSync(`${path}-wal`).length).to.be.above(500_000);
    expect(raw(path, "SELECT * FROM pragma_user_version, pragma_integrity_check")).to.deep.equal([[1, "ok"]]);
    expect(raw(path, "SELECT * FROM handshakes")).to.deep.equal(before);
    printed(label);
    expect(countIn(path)).to.equal(15);
  });

  it("can be migrated under a reader, who is told", () => {
    const path = oldDatabase();
    const reader = openDatabase(path, "read");
    expect(isOutdated(reader)).to.equal(false);
    openDatabase(path, "write").close();
    expect(reader.prepare("SELECT * FROM handshakes").all()).to.have.length(15);
    expect(isOutdated(reader)).to.equal(true);
    reader.close();
  });
});

describe("a database of release 0.2.0", () => {
  const old = () => oldDatabase("0.2.0");
  const outdatedIn = (path) => rows(["captures", "--db", path]).flatMap(({ name, outdated }) => (outdated ? name : []));
  const TOO_BIG = fixture("outcomes/answer-too-big.pcap");

  itKeepsEveryValue("0.2.0");

  it("is not changed by a query or a merge, and has null for what only a new reading can tell", () => {
    const [path, merged] = [old(), tempFile("merged.db")];
    const bytes = readFileSync(path);
    printed(["merge", path, "--db", merged]);
    const records = rows(["list", "--db", path]);
    expect(records).to.have.length(20);
    for (const record of records)
      expect(record).to.include({ inconclusive: null, server_icmp_error: null, icmp_mtu: null });
    for (const other of [merged, migrated("0.2.0")]) expect(rows(["list", "--db", other])).to.deep.equal(records);
    expect(outdatedIn(merged)).to.have.length(5);
    expect(readFileSync(path).equals(bytes)).to.equal(true);
  });

  it("says so when a query needs the newer values, and only then", () => {
    const path = old();
    const said = (...args) => quicsift([...args, "--db", path]).stderr;
    expect(said("top", "outcome", "community_id")).to.equal("");
    expect(said("sql", "SELECT id FROM handshakes WHERE sni = 'answered_from'")).to.equal("");
    for (const field of ["inconclusive", "answered_from", "server_stack"]) {
      expect(said("top", field)).to.include("are not known for 20 handshakes");
    }
  });

  it("is filled in by an ingest or by a merged copy, and loses nothing to an old one", () => {
    const errorsIn = (path) =>
      ask(path, "SELECT id, server_icmp_error FROM handshakes WHERE server_icmp_error NOTNULL");
    for (const command of [
      ["ingest", TOO_BIG],
      ["merge", databaseOf(TOO_BIG)],
    ]) {
      const path = old();
      printed([...command, "--db", path]);
      printed(["merge", old(), "--db", path]);
      expect(errorsIn(path)).to.deep.equal([[14, "too_big"]]);
      expect(outdatedIn(path)).to.have.length(4).and.not.include("answer-too-big.pcap");
    }
  });

  it("stays outdated where a merge keeps its copies for what keys revealed", () => {
    const path = old();
    printed(["merge", databaseOf(recording("chromium-156"), recording("firefox-153")), "--db", path]);
    expect(outdatedIn(path)).to.include("chromium-156.pcap").and.not.include("firefox-153.pcap");
  });
});

describe("stored names of clients", () => {
  const NAMES = "SELECT DISTINCT capture, stack, substr(profile2, 1, 3) FROM handshakes WHERE id <= 14 ORDER BY 1";
  const EXPECTED = [
    ["chromium-156.pcap", "chromium", "p2_"],
    ["firefox-153.pcap", "neqo", "p2_"],
    ["ngtcp2-plain.pcap", "ngtcp2", "p2_"],
    ["ngtcp2-retry.pcap", "ngtcp2", "p2_"],
  ];

  it("are given to records of format 1", () => {
    expect(ask(oldDatabase(), NAMES)).to.deep.equal(EXPECTED);
    expect(raw(migrated(), NAMES)).to.deep.equal(EXPECTED);
    const top = rows(["top", "stack", "-Y", "tls_library == nss", "--db", oldDatabase()]);
    expect(top.map(({ stack, count }) => [stack, count])).to.deep.equal([["neqo", 8]]);
  });

  it("are worked out anew if other rules gave them: for a query, a merge and a writer", () => {
    const [path, merged] = [migrated(), tempFile("merged.db")];
    raw(path, "UPDATE senders SET rules = 0, stack = 'stale' RETURNING id");
    expect(ask(path, NAMES)).to.deep.equal(EXPECTED);
    printed(["merge", path, "--db", merged]);
    expect(raw(merged, NAMES)).to.deep.equal(EXPECTED);
    expect(raw(path, "SELECT DISTINCT stack FROM senders")).to.deep.equal([["stale"]]);
    openDatabase(path, "write").close();
    expect(raw(path, NAMES)).to.deep.equal(EXPECTED);
  });

  it("take a label from a profile with the same profile2", () => {
    const path = migrated();
    raw(
      path,
      "UPDATE shapes SET profile = 'p1_other' WHERE id = (SELECT shape_id FROM records WHERE id = 13) RETURNING id",
    );
    raw(
      path,
      "UPDATE shapes SET profile2 = (SELECT profile2 FROM handshakes WHERE id = 1) WHERE profile = 'p1_other' RETURNING id",
    );
    expect(rows(["list", "-e", "label", "-Y", "id == 13", "--db", path])).to.deep.equal([{ label: "Our browser" }]);
  });
});

describe("a database whose clients older rules named", () => {
  it("says why a query was slow, once that has worked out many names", () => {
    const path = oldDatabase("0.2.0");
    const adviceOf = (times) => {
      const sql = `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${times})
        SELECT max((SELECT sender_id + i FROM records WHERE id = 1)) FROM n`;
      return quicsift(["sql", sql, "--db", path]).stderr;
    };
    expect(adviceOf(100)).to.equal("");
    expect(adviceOf(25_000)).to.include("this was slow because an older quicsift named these clients");
  });
});
