import { truncateSync } from "node:fs";
import { expect } from "chai";
import { recording, tempFile } from "../support/files.js";
import { BIN, refusal, run } from "../support/programs.js";

describe("text past a limit", () => {
  const list = ["list", "-r", recording("rfc9001")];

  it("is refused by its size, as a key log or a watch list", () => {
    const path = tempFile("large.txt", "");
    truncateSync(path, 600e6);
    expect(refusal([...list, "--keylog", path])).to.include("is over 250 MB, the limit for a key log");
    expect(refusal([...list, "--sni-file", path])).to.include("is over 250 MB, the limit for a watch list");
  });

  it("is refused in a pipe that never ends", () => {
    const { status, stderr } = run("sh", ["-c", 'yes | "$@"', "sh", process.execPath, BIN, ...list, "--keylog", "-"]);
    expect(status, stderr).to.equal(2);
    expect(stderr).to.include("is over 250 MB");
  });

  it("is refused by `dissect` as too much hex, however it is spelled", () => {
    for (const piece of ["c0ffee00", "c0 ff ee ", `${"c0ffee00".repeat(8)}\n`, "0xc0, 0xff, "]) {
      const message = refusal(["dissect", tempFile("long.hex", piece.repeat(1e7 / piece.length))]);
      expect(message).to.include("is over 4 MiB, the limit for hex").and.not.include("quicsift dissect");
    }
  });
});
