import { once } from "node:events";
import { readdirSync, readFileSync, readlinkSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { expect } from "chai";
import { jsonLines, recording, tempFile, tempFolder } from "../support/files.js";
import { crowd, pcap } from "../support/packets.js";
import { databaseOf, eventually, output, printed, skipUnless, startQuicsift } from "../support/programs.js";

const ESTABLISHED = recording("ngtcp2-plain");

describe("list on a live pipe", () => {
  function listing(bytes, ...args) {
    const list = startQuicsift(["list", "-r", "-", ...args]);
    list.child.stdin.write(bytes);
    return list;
  }

  async function outputAtEnd(list, rest) {
    list.child.stdin.end(rest);
    expect(await list.ended, list.stderr).to.equal(0);
    return list.stdout;
  }

  it("prints an established handshake in a table while the pipe is open", async () => {
    const list = listing(readFileSync(ESTABLISHED), "-e", "id,outcome");
    await eventually(() => list.stdout.includes("established"));
    expect(await outputAtEnd(list)).to.match(/^ *id +outcome\n +1 +established\n$/);
  });

  it("prints silent ones after a while, the rest at the end, and each match once", async () => {
    const frames = crowd(6, (index) => `host${index}.test`);
    const [all, first] = [pcap(frames), pcap(frames.slice(0, frames.length / 2))];
    const list = listing(first, "-Y", "sni != host1.test", "-e", "sni", "--limit", "4", "--format", "jsonl");
    await eventually(() => list.stdout.includes("host2"));
    const names = jsonLines(await outputAtEnd(list, all.subarray(first.length))).map(({ sni }) => sni);
    expect(names).to.deep.equal([0, 2, 3, 4].map((index) => `host${index}.test`));
  });

  it("ends at its limit while the pipe is open", async () => {
    const list = listing(readFileSync(ESTABLISHED), "-e", "outcome", "--limit", "1");
    expect([await list.ended, list.stdout]).to.deep.equal([0, "outcome\nestablished\n"]);
  });

  it("ends at its limit while a FIFO is open", async function () {
    skipUnless(this, process.platform === "linux", "needs Linux");
    const fifo = tempFile("fifo");
    output("mkfifo", [fifo]);
    const list = startQuicsift(["list", "-r", fifo, "--limit", "1"]);
    const writer = await open(fifo, "w");
    await writer.write(readFileSync(ESTABLISHED));
    expect(await list.ended).to.equal(0);
    await writer.close();
  });

  it("sorts all rows once the pipe has ended", async () => {
    const bytes = readFileSync(ESTABLISHED);
    const sorted = listing(bytes, "-e", "outcome", "--sort", "id:desc");
    const unsorted = listing(bytes, "-e", "outcome");
    await eventually(() => unsorted.stdout);
    expect(sorted.stdout).to.equal("");
    expect(await outputAtEnd(sorted)).to.equal(await outputAtEnd(unsorted));
  });
});

describe("-r on large captures", () => {
  let paths;
  before(() => {
    paths = [0, 1].map((day) => tempFile(`day${day}.pcap`, pcap(crowd(6000), { start: 1e9 + day * 86_400 })));
    expect(statSync(paths[0]).size).to.be.above(8 * 1024 * 1024);
  });

  it("gives the rows that ingest stores", () => {
    const args = ["list", "-e", "id,capture,frame,sni,ja4_o,outcome", "--format", "csv"];
    expect(printed([...args, ...paths])).to.equal(printed([...args, "--db", databaseOf(...paths)]));
  });

  it("shares a scratch database that has no name, and leaves nothing when it is killed", async function () {
    skipUnless(this, process.platform === "linux" && availableParallelism() > 1, "needs /proc and two cores");
    const folder = tempFolder();
    const list = startQuicsift(["list", ...paths, "--format", "jsonl"], { env: { SQLITE_TMPDIR: folder } });
    await once(list.child.stdout, "data");
    list.child.kill("SIGSTOP");
    const descriptors = `/proc/${list.child.pid}/fd`;
    const open = readdirSync(descriptors).map((name) => readlinkSync(`${descriptors}/${name}`));
    await list.stop("SIGKILL");
    expect(open.join("\n")).to.include("scratch.db (deleted)");
    expect(readdirSync(folder)).to.deep.equal([]);
  });
});
