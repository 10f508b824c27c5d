import { cpSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT, tempFolder } from "../support/files.js";
import { output } from "../support/programs.js";

describe("the command line's code cache", () => {
  const root = tempFolder();
  const bundle = join(root, "dist/bundle/main.cjs");
  const script = (...flags) => output(process.execPath, [...flags, join(root, "bin/quicsift.js"), "completion"]);
  const writeCache = () => output(process.execPath, [join(root, "bin/program.js")]);
  /** V8 cannot tell this bundle from the one that was cached, so the output shows which of them ran. */
  function editBundle(time) {
    writeFileSync(bundle, readFileSync(bundle, "utf8").replace('scriptName("quicsift")', 'scriptName("QUICSIFT")'));
    utimesSync(bundle, time, time);
  }

  beforeEach(() => {
    for (const name of ["bin", "dist/bundle", "package.json"])
      cpSync(join(ROOT, name), join(root, name), { recursive: true });
    writeCache();
  });

  it("is used, unless the bundle is newer or V8 has other flags", () => {
    editBundle(0);
    expect(script()).not.to.include("QUICSIFT");
    expect(script("--no-opt")).to.include("QUICSIFT");
    editBundle(Date.now() / 1000 + 60);
    expect(script()).to.include("QUICSIFT");
  });

  it("is done without if it is cut short", () => {
    const cache = join(root, "build", readdirSync(join(root, "build"))[0]);
    writeFileSync(cache, readFileSync(cache).subarray(0, 100_000));
    editBundle(0);
    expect(script()).to.include("QUICSIFT");
  });
});
