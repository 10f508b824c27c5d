import { copyFileSync, linkSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { readTextFile } from "#src/base/text/text-file.js";
import { openDatabase } from "#src/db/store/database.js";
import { openInput } from "#src/wire/capture/input.js";
import { ask, countIn } from "../../support/databases.js";
import { recording, tempFolder } from "../../support/files.js";
import { crowd, pcap, pcapFile } from "../../support/packets.js";
import { databaseOf, eventually, printed, quicsift, refusal, startQuicsift } from "../../support/programs.js";

describe("the files of an open database", () => {
  it("keep their locks through `ingest .`, so that a reader and a second writer cost no row", async () => {
    const cwd = tempFolder();
    const database = join(cwd, "quicsift.db");
    writeFileSync(join(cwd, "a.pcap"), pcap(crowd(5)));
    // The pipe keeps the ingest running after the folder's walk.
    const ingest = startQuicsift(["ingest", ".", "-"], { cwd });
    const count = () => quicsift(["sql", "SELECT count(*) FROM handshakes"], { cwd }).stdout;
    try {
      await eventually(() => /\b5\b/.test(count()));
      // More than a pipe holds, so some of it has been read before the others come.
      await new Promise((resolve) => ingest.child.stdin.write(pcap(crowd(1000)), resolve));
      printed(["list"], { cwd });
      printed(["ingest", pcapFile(crowd(8))], { cwd });
    } finally {
      ingest.child.stdin.end();
    }
    expect(await ingest.ended, ingest.stderr).to.equal(0);
    expect(countIn(database)).to.equal(5 + 1000 + 8);
    expect(ask(database, "PRAGMA integrity_check")).to.deep.equal([["ok"]]);
  });

  it("are passed over in a folder, and refused by name, under any link", () => {
    const database = databaseOf(recording("rfc9001"));
    const cwd = dirname(database);
    linkSync(database, join(cwd, "hard"));
    symlinkSync(`${database}-shm`, join(cwd, "soft"));
    copyFileSync(recording("ngtcp2-plain"), join(cwd, "a.pcap"));
    expect(quicsift(["ingest", ".", "--db", database], { cwd }).stderr).to.match(/^1 new handshake[^\n]*\n$/);
    for (const args of [
      ["ingest", "hard"],
      ["ingest", "test.db-wal"],
      ["ingest", "a.pcap", "--keylog", "soft"],
      ["ingest", "a.pcap", "--ech-key", "hard"],
      ["merge", "soft"],
      ["export", "--format", "zeek", "-o", "test.db-wal"],
      ["export", "--format", "zeek", "-o", "test.db-journal"],
    ]) {
      expect(refusal([...args, "--db", database], { cwd })).to.include("is a file of the open database");
    }
    expect(countIn(database)).to.equal(2);
  });

  it("are files like any other once it is closed", () => {
    const path = databaseOf(recording("rfc9001"));
    const database = openDatabase(path, "read");
    expect(() => openInput(path)).to.throw("is a file of the open database");
    expect(() => readTextFile(path, "a watch list")).to.throw("is a file of the open database");
    database.close();
    expect(readTextFile(path, "a watch list")).to.match(/^SQLite format 3/);
  });
});

describe("a command that waits for a lock", () => {
  let [path, holder, command] = [];
  beforeEach(() => {
    path = databaseOf(recording("rfc9001"));
    holder = openDatabase(path, "write");
  });
  afterEach(async () => {
    await command.stop("SIGKILL");
    holder.close();
  });

  const saysSo = () => command.stderr.includes(`${path}: waiting for another process's lock`);

  async function expectEndOn(signal) {
    await command.stop(signal);
    expect(command.child.signalCode ?? command.child.exitCode).to.be.oneOf([signal, signal === "SIGINT" ? 130 : 143]);
    holder.exec("ROLLBACK");
    expect(ask(path, "PRAGMA integrity_check")).to.deep.equal([["ok"]]);
  }

  for (const [signal, ...args] of [
    ["SIGINT", "ingest", recording("ngtcp2-plain")],
    ["SIGTERM", "ingest", recording("ngtcp2-plain")],
    ["SIGINT", "forget", "1"],
    ["SIGTERM", "label", "1", "mine"],
  ]) {
    it(`says so, and ${args[0]} ends on ${signal}`, async () => {
      holder.exec("BEGIN IMMEDIATE");
      command = startQuicsift([...args, "--db", path]);
      await eventually(saysSo);
      await expectEndOn(signal);
      expect(countIn(path)).to.equal(1);
    });
  }

  it("goes on once the lock is free, and keeps what it has read on Ctrl-C", async () => {
    holder.exec("BEGIN IMMEDIATE");
    command = startQuicsift(["ingest", "-", "--db", path]);
    command.child.stdin.write(pcap(crowd(3)));
    await eventually(saysSo);
    holder.exec("ROLLBACK");
    await eventually(() => countIn(path) === 4);
    expect(await command.stop("SIGINT")).to.equal(130);
    expect(command.stderr).to.include("What was read is stored");
  });

  it("gives up the last commit that a signal asks for", async () => {
    command = startQuicsift(["ingest", "-", "--db", path]);
    command.child.stdin.write(pcap(crowd(3)));
    await eventually(() => countIn(path) === 4);
    holder.exec("BEGIN IMMEDIATE");
    await expectEndOn("SIGTERM");
    expect(countIn(path)).to.equal(4);
  });

  it("says so and ends when it is the writer thread that waits", async () => {
    const bytes = pcap(crowd(4000));
    let fed = bytes.length >> 2;
    command = startQuicsift(["ingest", "-", "--db", path, "--jobs", "2", "--verbose"]);
    command.child.stdin.write(bytes.subarray(0, fed));
    await eventually(() => {
      command.child.stdin.write(bytes.subarray(fed, fed + 5000));
      fed += 5000;
      return command.stderr.includes("a second thread writes");
    });
    holder.exec("BEGIN IMMEDIATE");
    command.child.stdin.write(bytes.subarray(fed));
    await eventually(saysSo);
    await expectEndOn("SIGTERM");
  });
});
