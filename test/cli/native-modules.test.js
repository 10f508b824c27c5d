import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { ROOT, recording, tempFile, tempFolder } from "../support/files.js";
import { crowd, pcapFile } from "../support/packets.js";
import { needs, output, run, skipUnless } from "../support/programs.js";

/** A copy of the program without the kernel, in which one dependency has only the given files. */
function installation(dependency, files = {}) {
  const root = tempFolder();
  for (const name of [
    "bin",
    "dist/bundle",
    "migrations",
    "package.json",
    "scripts/kernel.js",
    "src/wire/quic/native",
  ]) {
    cpSync(join(ROOT, name), join(root, name), { recursive: true });
  }
  symlinkSync(join(ROOT, "dist/fingerprint"), join(root, "dist/fingerprint"));
  mkdirSync(join(root, "node_modules"));
  for (const name of readdirSync(join(ROOT, "node_modules"))) {
    if (name !== dependency) symlinkSync(join(ROOT, "node_modules", name), join(root, "node_modules", name));
  }
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, "node_modules", dependency, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
  return (args, options) => run(process.execPath, [join(root, "bin/quicsift.js"), ...args], options);
}

function expectOneSentence({ status, stderr }, name, remedy) {
  expect(status, stderr).to.equal(2);
  expect(stderr).to.match(new RegExp(`^quicsift: ${name} has no binary that works with Node [^\n]+\n$`));
  expect(stderr).to.include(remedy);
}

describe("a native module that does not load", () => {
  const capture = recording("rfc9001");
  const driver = {
    "package.json": '{ "version": "12.11.1" }',
    "index.js": 'module.exports = function () { require("./driver.node"); };',
  };

  it("gets one sentence if SQLite's driver or its binary is missing or foreign", () => {
    for (const files of [{}, driver, { ...driver, "driver.node": "made for another system" }]) {
      const quicsift = installation("better-sqlite3", files);
      for (const args of [["list", "-r"], ["ingest"]]) {
        expectOneSentence(quicsift([...args, capture]), "better-sqlite3", "--allow-scripts=better-sqlite3");
      }
    }
  });

  it("is not even tried if it is better-sqlite3 13 on Node 20", () => {
    const quicsift = installation("better-sqlite3", {
      "package.json": '{ "version": "13.0.0" }',
      "index.js": 'process.kill(process.pid, "SIGSEGV");',
    });
    const node20 = tempFile("node20.cjs", 'Object.defineProperty(process.versions, "node", { value: "20.19.0" });');
    const result = quicsift(["list", "-r", capture], { env: { NODE_OPTIONS: `--require "${node20}"` } });
    expectOneSentence(result, "better-sqlite3", "install quicsift again");
  });

  it("gets one sentence if it is lz4's, and only for a capture that needs it", function () {
    needs(this, "lz4");
    const [quicsift, packed] = [installation("lz4-napi"), tempFile("a.pcap.lz4")];
    output("lz4", [pcapFile(crowd(20)), packed]);
    expectOneSentence(quicsift(["list", "-r", packed]), "lz4-napi", "lz4 -d");
    expect(quicsift(["list", "-r", capture]).status).to.equal(0);
  });

  it("is mentioned once by a long read if it is the kernel, with a command that builds it", function () {
    const [quicsift, long] = [installation(), pcapFile(crowd(12_000))];
    const adviceFor = (path, env) => [...quicsift(["ingest", path], { env }).stderr.matchAll(/kernel.*`node "(.+)"`/g)];
    expect(adviceFor(capture)).to.have.length(0);
    expect(adviceFor(long, { QUICSIFT_NATIVE: "0" })).to.have.length(0);
    const advice = adviceFor(long);
    expect(advice).to.have.length(1);
    const { stderr } = run(process.execPath, [advice[0][1]]);
    skipUnless(this, !stderr.includes("will use node:crypto"), stderr);
    expect(stderr).to.equal("");
    expect(adviceFor(long)).to.have.length(0);
  });
});
