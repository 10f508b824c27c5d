import { chmodSync, copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import Sqlite from "better-sqlite3";
import { expect } from "chai";
import { isOutdated } from "#src/db/store/database.js";
import { checkUndisturbed, connectReadOnly, missesWrites } from "#src/db/store/read-only.js";
import { oldDatabase, VIEWS } from "../../support/databases.js";
import { recording, tempFile } from "../../support/files.js";
import { databaseOf, needs, output, printed, quicsift, refusal, skipUnless } from "../../support/programs.js";

/** No permission stops root, so root plays another user. */
const AS_GUEST = process.getuid?.() === 0 ? { uid: 65534, gid: 65534, cwd: "/" } : {};

function share(path, folderMode) {
  chmodSync(dirname(dirname(path)), 0o755);
  chmodSync(dirname(path), folderMode);
  chmodSync(path, 0o444);
  return path;
}

const filesBeside = (path) => readdirSync(dirname(path)).sort();
const names = (path, options) => printed(["list", "-e", "sni,outcome,stack", "--db", path], options);

describe("a database that the reader may not write to", () => {
  before(function () {
    skipUnless(this, quicsift(["--version"], AS_GUEST).status === 0, "another user cannot run this copy of quicsift");
  });

  const makers = { current: () => databaseOf(recording("firefox-153")), "of format 1": oldDatabase };
  for (const [age, make] of Object.entries(makers)) {
    for (const [folder, mode] of Object.entries({ "read-only": 0o555, shared: 0o777 })) {
      it(`is read without a trace: ${age}, in a ${folder} folder`, () => {
        const path = make();
        const [expected, bytes, files] = [names(path), readFileSync(path), filesBeside(path)];
        expect(expected).to.include("example.test");
        expect(names(share(path, mode), AS_GUEST)).to.equal(expected);
        expect(refusal(["label", "1", "Mine", "--db", path], AS_GUEST)).to.include("read-only");
        expect(filesBeside(path)).to.deep.equal(files);
        expect(readFileSync(path).equals(bytes)).to.equal(true);
        chmodSync(dirname(path), 0o755);
      });
    }
  }

  it("shows commits that are still in its -wal file, in use or copied", () => {
    const [path, copy] = [databaseOf(recording("rfc9001")), tempFile("copy.db")];
    const owner = new Sqlite(path).exec("UPDATE server_names SET name = 'late.test' WHERE id > 0");
    for (const ending of ["", "-wal"]) copyFileSync(path + ending, copy + ending);
    for (const each of [path, copy]) {
      expect(names(share(each, 0o555), AS_GUEST)).to.include("late.test");
      chmodSync(dirname(each), 0o755);
    }
    expect(filesBeside(copy)).to.deep.equal(["copy.db", "copy.db-wal"]);
    owner.close();
  });

  it("names the files that another program's reader has locked it with", () => {
    const path = share(databaseOf(recording("rfc9001")), 0o777);
    chmodSync(path, 0o666);
    for (const ending of ["-wal", "-shm"]) writeFileSync(path + ending, "", { mode: 0o444 });
    expect(refusal(["label", "1", "Mine", "--db", path], AS_GUEST)).to.match(/test\.db-wal and .*-shm.* remove them/);
  });

  it("gives no answer for sure if its owner wrote meanwhile", () => {
    const path = databaseOf(recording("rfc9001"));
    const guest = connectReadOnly(path);
    checkUndisturbed(guest);
    expect(missesWrites(guest)).to.equal(false);
    printed(["ingest", recording("firefox-153"), "--db", path]);
    expect(() => checkUndisturbed(guest)).to.throw("its owner wrote to it");
    expect(isOutdated(guest)).to.equal(true);
    guest.close();
  });
});

describe("the views", () => {
  it("give the sqlite3 shell the same rows with trusted_schema off", function () {
    needs(this, "sqlite3");
    const path = databaseOf(recording("rfc9001"), recording("chromium-156"));
    new Sqlite(path).exec(`UPDATE records SET close = '{"by":"server","code":376,"alert":"a","reason":"b"}'`).close();
    const shell = (sql) => output("sqlite3", [path, sql]);
    for (const view of VIEWS) {
      const query = `SELECT * FROM ${view}`;
      expect(shell(`PRAGMA trusted_schema = OFF; ${query}`), view)
        .to.equal(shell(query))
        .and.not.equal("");
    }
    expect(shell("SELECT DISTINCT closed_by, close_code, close_alert, close_reason FROM handshakes")).to.equal(
      "server|376|a|b\n",
    );
  });
});
