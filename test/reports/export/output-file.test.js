import { closeSync, openSync, readFileSync, symlinkSync } from "node:fs";
import { expect } from "chai";
import { recording, tempFile } from "../../support/files.js";
import { printed } from "../../support/programs.js";

const EXPORT = ["export", "-r", recording("rfc9001"), "--format", "zeek", "-o"];

/** What a file holds after a command has run with that descriptor appending to it. */
function appended(descriptor, args) {
  const path = tempFile("log", "before\n");
  const stdio = ["ignore", "pipe", "pipe"];
  stdio[descriptor] = openSync(path, "a");
  printed(args, { stdio });
  closeSync(stdio[descriptor]);
  return readFileSync(path, "utf8");
}

describe("an output that names an open descriptor", () => {
  it("is appended to, as the shell opened it", () => {
    const link = tempFile("link");
    symlinkSync("/dev/stdout", link);
    for (const [descriptor, name] of [
      [1, "/dev/stdout"],
      [1, link],
      [2, "/dev/stderr"],
      [3, "/dev/fd/3"],
    ]) {
      expect(appended(descriptor, [...EXPORT, name]), name).to.match(/^before\n#separator.*example\.com.*#close/s);
    }
    expect(appended(1, ["craft", "--format", "hex", "--sni", "a.test", "-w", "/dev/stdout"])).to.match(
      /^before\n[0-9a-f]{2400}/,
    );
  });

  it("may be a socket, which cannot be opened by name", () => {
    expect(printed([...EXPORT, "/dev/stdout"])).to.include("example.com");
  });
});
