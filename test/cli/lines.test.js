import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import fc from "fast-check";
import { COMMANDS, load } from "#src/cli/command-table.js";
import { readCommandLine } from "#src/cli/full-parser.js";
import { readPlainLine } from "#src/cli/plain-line.js";
import { tempFolder } from "../support/files.js";
import { printed, refusal, rows } from "../support/programs.js";

describe("a command line", () => {
  it("is read to the same options with and without yargs", async () => {
    const VALUES = ["a", "7", "007", "csv", "-", "-x", "--db", "", "a b", '"a"', "'a", "true", "a=b", "--", "1e3"];
    let plain = 0;
    for (const name of Object.keys(COMMANDS)) {
      const command = await load(name);
      const flags = Object.entries(command.options).flatMap(([long, { alias }]) => [
        `--${long}`,
        `-${alias ?? "-"}`,
        `--${alias}`,
      ]);
      const pair = fc.tuple(fc.constantFrom("a", ...flags), fc.constantFrom(...VALUES));
      for (const pairs of fc.sample(fc.array(pair, { maxLength: 3 }), { numRuns: 40, seed: 1 })) {
        const argv = [name, ...pairs.flat()];
        const ours = readPlainLine(argv, command);
        if (!ours) continue;
        plain++;
        const theirs = await readCommandLine(argv, command);
        for (const key of ["_", ...Object.keys(command.options)]) {
          expect(ours[key], `${key} of ${JSON.stringify(argv)}`).to.deep.equal(theirs[key]);
        }
      }
    }
    expect(plain).to.be.above(100);
  });

  describe("with captures", () => {
    const cwd = tempFolder();
    before(() => {
      const capture = new URL("../fixtures/cases/ipv4-fragments.pcap", import.meta.url);
      copyFileSync(capture, join(cwd, "a.pcap"));
      copyFileSync(new URL("two-connections-one-port.pcap", capture), join(cwd, "b.pcap"));
      writeFileSync(join(cwd, "capture"), "");
    });
    const captures = (...args) => rows([...args, "-e", "capture"], { cwd }).map(({ capture }) => capture);

    it("lists them if it names no command", () => {
      expect(printed(["a.pcap"], { cwd })).to.equal(printed(["list", "-r", "a.pcap"], { cwd }));
      expect(captures("b.pcap", "a.pcap")).to.deep.equal(["b.pcap", "b.pcap", "a.pcap"]);
      expect(captures("-r", "a.pcap")).to.deep.equal(["a.pcap"]);
      expect(refusal(["c.pcap"], { cwd })).to.include("c.pcap: no such file");
    });

    it("reads all the files after -r, but not a field that is also a file's name", () => {
      expect(captures("list", "-r", "a.pcap", "b.pcap")).to.deep.equal(["a.pcap", "b.pcap", "b.pcap"]);
      expect(
        rows(["top", "-r", "a.pcap", "b.pcap", "capture", "status"], { cwd }).map(({ count }) => count),
      ).to.deep.equal([2, 1]);
    });
  });
});
