import { expect } from "chai";
import { ask, countIn } from "../../support/databases.js";
import { recording, tempFile } from "../../support/files.js";
import { crowd, pcap, pcapFile } from "../../support/packets.js";
import {
  BIN,
  databaseOf,
  eventually,
  needs,
  output,
  printed,
  run,
  start,
  startQuicsift,
} from "../../support/programs.js";

const COUNT = 6000;

describe("an ingest that meets a fault", () => {
  let [bytes, path] = [];
  before(() => {
    bytes = pcap(crowd(COUNT));
    path = tempFile("crowd.pcap", bytes);
  });

  /** An ingest from a pipe, fed until its writer thread has taken over, and then up to half of the capture. */
  async function halfway(database, prefix = []) {
    const [program, ...args] = [
      ...prefix,
      process.execPath,
      BIN,
      "ingest",
      "-",
      "--db",
      database,
      "--jobs",
      "2",
      "--verbose",
    ];
    const ingest = start(program, args);
    let fed = bytes.length >> 3;
    ingest.child.stdin.write(bytes.subarray(0, fed));
    await eventually(() => {
      ingest.child.stdin.write(bytes.subarray(fed, fed + 5000));
      fed += 5000;
      return ingest.stderr.includes("a second thread writes");
    });
    const [before, half] = [countIn(database), Math.max(fed + 50_000, bytes.length >> 1)];
    ingest.child.stdin.write(bytes.subarray(fed, half));
    await eventually(() => countIn(database) > before);
    return Object.assign(ingest, { rest: bytes.subarray(half) });
  }

  function expectRecovery(database) {
    expect(ask(database, "PRAGMA integrity_check")).to.deep.equal([["ok"]]);
    expect(ask(database, "SELECT id FROM captures WHERE state = 'complete'")).to.deep.equal([]);
    printed(["ingest", path, "--db", database]);
    expect(
      ask(database, "SELECT count(*), count(DISTINCT client_random), sum(answered) FROM handshakes"),
    ).to.deep.equal([[COUNT, COUNT, COUNT]]);
    expect(ask(database, "SELECT state FROM captures")).to.deep.equal([["complete"]]);
  }

  it("is sound after SIGKILL, and a second run ends with each handshake once", async () => {
    const database = tempFile("killed.db");
    await (await halfway(database)).stop("SIGKILL");
    expectRecovery(database);
  });

  it("keeps what it has read on Ctrl-C", async () => {
    const database = tempFile("interrupted.db");
    const ingest = await halfway(database);
    expect(await ingest.stop("SIGINT")).to.equal(130);
    expect(ingest.stderr).to.include("ingest the same files again");
    expectRecovery(database);
  });

  it("says that the disk is full, and leaves the database sound", () => {
    const database = tempFile("full.db");
    const script = 'trap "" XFSZ; ulimit -f 2000; exec "$@"';
    const { status, stderr } = run("bash", [
      "-c",
      script,
      "bash",
      process.execPath,
      BIN,
      "ingest",
      path,
      "--db",
      database,
    ]);
    expect(status, stderr).to.equal(2);
    expect(stderr).to.match(/^quicsift: .*full\.db: the disk is full[^\n]*\n$/);
    expectRecovery(database);
  });

  it("says so too when the writer thread fills the disk", async function () {
    needs(this, "prlimit");
    const database = tempFile("filled.db");
    const ingest = await halfway(database, ["bash", "-c", 'trap "" XFSZ; exec "$@"', "bash"]);
    output("prlimit", ["--pid", String(ingest.child.pid), "--fsize=100000"]);
    ingest.child.stdin.end(ingest.rest);
    expect(await ingest.ended, ingest.stderr).to.equal(2);
    expect(ingest.stderr).to.match(/\nquicsift: .*filled\.db: the disk is full[^\n]*\n$/);
    expectRecovery(database);
  });

  it("lets others write while the writer thread waits on a quiet pipe, and ends with the same rows", async () => {
    const database = tempFile("quiet.db");
    const ingest = await halfway(database);
    printed(["ingest", recording("ngtcp2-plain"), "--db", database]);
    ingest.child.stdin.end(ingest.rest);
    expect(await ingest.ended, ingest.stderr).to.equal(0);
    expect(ingest.stderr).to.include("6,000 new handshakes");
    const query = "SELECT frame, sni, ja3, answered FROM handshakes WHERE capture NOT LIKE '%ngtcp2%' ORDER BY id";
    expect(ask(database, query)).to.deep.equal(ask(databaseOf(path, "--jobs", "1"), query));
  });

  it("shares a new database with other ingests, of the same capture too", async () => {
    const database = tempFile("shared.db");
    const ingests = [path, pcapFile(crowd(COUNT)), path].map((capture) =>
      startQuicsift(["ingest", capture, "--db", database]),
    );
    expect(
      await Promise.all(ingests.map(({ ended }) => ended)),
      ingests.map(({ stderr }) => stderr).join(),
    ).to.deep.equal([0, 0, 0]);
    expect(ask(database, "SELECT count(*), count(DISTINCT client_random) FROM handshakes")).to.deep.equal([
      [2 * COUNT, 2 * COUNT],
    ]);
  });

  it("commits a quiet pipe's rows while it is still open, and lets others write meanwhile", async () => {
    const [database, frames] = [databaseOf(recording("rfc9001")), crowd(2)];
    const [first, both] = [pcap(frames.slice(0, 2)), pcap(frames)];
    const ingest = startQuicsift(["ingest", "-", "--db", database]);
    try {
      ingest.child.stdin.write(first);
      await eventually(() => countIn(database) === 2);
      printed(["ingest", recording("ngtcp2-plain"), "--db", database]);
      ingest.child.stdin.write(both.subarray(first.length));
      await eventually(() => countIn(database) === 4);
    } finally {
      ingest.child.stdin.end();
    }
    expect(await ingest.ended).to.equal(0);
  });

  it("ends quietly when its reader has had enough", () => {
    const script = 'set -o pipefail; "$@" | head -n 1';
    for (const args of [
      ["list", "-r", path, "--format", "jsonl"],
      ["dissect", path],
    ]) {
      const { status, stdout, stderr } = run("bash", ["-c", script, "bash", process.execPath, BIN, ...args]);
      expect([status, stdout.split("\n").length, stderr]).to.deep.equal([0, 2, ""]);
    }
  });
});
