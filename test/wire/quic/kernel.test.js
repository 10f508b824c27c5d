import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT, recording, tempFile } from "../../support/files.js";
import { needs, output, printed, quicsift, run, skipUnless } from "../../support/programs.js";

const [KERNEL, BUILD, PROPERTIES] = [
  "build/kernel.node",
  "scripts/kernel.js",
  "test/wire/quic/kernel-properties.js",
].map((path) => join(ROOT, path));

describe("the native kernel", () => {
  const needsKernel = (context) => skipUnless(context, existsSync(KERNEL), "the native kernel was not built");

  it("agrees with node:crypto, and refuses what is out of bounds", function () {
    needsKernel(this);
    expect(output(process.execPath, [PROPERTIES, KERNEL])).to.equal("all properties hold\n");
  });

  it("does so under AddressSanitizer", function () {
    needs(this, "gcc");
    const runtime = output("gcc", ["-print-file-name=libasan.so"]).trim();
    skipUnless(this, existsSync(runtime), "gcc has no AddressSanitizer");
    const kernel = tempFile("sanitized.node");
    const flags = ["-g", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"];
    expect(run(process.execPath, [BUILD, kernel, ...flags], { env: { CC: "gcc" } }).stderr).to.equal("");
    const env = { LD_PRELOAD: runtime, ASAN_OPTIONS: "detect_leaks=0" };
    expect(output(process.execPath, [PROPERTIES, kernel], { env })).to.equal("all properties hold\n");
  });

  it("gives the rows that node:crypto gives, and --verbose says which runs", function () {
    needsKernel(this);
    const recorded = join(recording("rfc9001"), "..");
    const captures = [join(ROOT, "samples"), recorded, join(ROOT, "test/fixtures/cases")];
    const [native, plain] = [
      ["1", "native kernel"],
      ["0", "node:crypto"],
    ].map(([QUICSIFT_NATIVE, name]) => {
      const database = tempFile("rows.db");
      const { stderr } = quicsift(["ingest", "--verbose", ...captures, "--db", database], { env: { QUICSIFT_NATIVE } });
      expect(stderr).to.include(`opened by: ${name}\n`);
      return ["handshakes", "capture_counters"].map((table) =>
        printed(["sql", `SELECT * FROM ${table}`, "--format", "csv", "--db", database]),
      );
    });
    expect(native[0].split("\n").length).to.be.above(readdirSync(join(ROOT, "samples")).length);
    expect(plain).to.deep.equal(native);
  });

  it("is left out, with the reason, where it cannot be compiled", () => {
    for (const CC of ["false", "no-such-compiler"]) {
      const kernel = tempFile("kernel.node");
      const { status, stderr } = run(process.execPath, [BUILD, kernel], { env: { CC } });
      expect([status, existsSync(kernel)]).to.deep.equal([0, false]);
      expect(stderr).to.include("will use node:crypto");
    }
  });
});
