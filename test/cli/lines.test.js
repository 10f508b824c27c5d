import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { tempFolder } from "../support/files.js";
import { printed, refusal, rows } from "../support/programs.js";

describe("a command line", () => {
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

    it("takes a value for a value, though it looks like a command or like tshark's flags", () => {
      expect(captures("-r", "a.pcap", "-r", "b.pcap", "--sort", "-id")).to.deep.equal(["b.pcap", "b.pcap", "a.pcap"]);
      expect(refusal(["-r", "top"], { cwd })).to.include("top: no such file");
      expect(refusal(["-nr", "-x"], { cwd })).to.include("-x: no such file");
    });

    it("reads tshark's joined flags and values, and keeps the order of the files", () => {
      expect(captures("-nlrb.pcap", "a.pcap")).to.deep.equal(["b.pcap", "b.pcap", "a.pcap"]);
      expect(refusal(["list", "-r", "a.pcap", "-T"], { cwd })).to.include("-T needs a value");
    });

    it("reads all the files after -r, but not a field that is also a file's name", () => {
      expect(captures("list", "-r", "a.pcap", "b.pcap")).to.deep.equal(["a.pcap", "b.pcap", "b.pcap"]);
      expect(
        rows(["top", "-r", "a.pcap", "b.pcap", "capture", "status"], { cwd }).map(({ count }) => count),
      ).to.deep.equal([2, 1]);
    });
  });
});
