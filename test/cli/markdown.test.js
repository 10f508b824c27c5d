import { expect } from "chai";
import { sample } from "../support/files.js";
import { exchange, newHello, pcapFile } from "../support/packets.js";
import { printed, refusal } from "../support/programs.js";

describe("--format markdown", () => {
  const markdown = (...args) =>
    printed([...args, "--format", "markdown"], { env: { COLUMNS: "40", FORCE_COLOR: "1" } });

  for (const command of [
    ["list"],
    ["list", "-e", "sni"],
    ["top", "sni", "--stats"],
    ["sql", "SELECT sni FROM handshakes"],
    ["summary"],
    ["explain"],
  ]) {
    it(`keeps a server name whole and as text in \`${command.join(" ")}\``, () => {
      const text = markdown(...command, "-r", pcapFile(exchange(newHello({ sni: "a|`b`<i>[c](d)\n# e" }))));
      expect(text).to.include("a\\|\\`b\\`\\<i\\>\\[c\\](d)\\\\x0a# e").and.not.include("\x1b");
    });
  }

  for (const command of ["list", "clients", "captures", "dissect"]) {
    it(`gives \`${command}\` as one table`, () => {
      const lines = markdown(command, sample("trouble.pcap")).trimEnd().split("\n");
      expect(lines[1]).to.match(/^(\| --[-:] )+\|$/);
      expect(lines.length).to.be.above(2);
      expect(new Set(lines.map((line) => line.split(/(?<!\\)\|/).length)).size).to.equal(1);
    });
  }

  it("gives an explanation with its packets and causes", () => {
    expect(markdown("explain", "1", "-r", sample("trouble.pcap"))).to.match(
      /^## Handshake 1: .*\n- \*\*Client:\*\* .*\n\| Frame \| Time .*\n### .*\n1\. .*\*\*Next:\*\* /s,
    );
  });

  it("is refused for a field tree", () => {
    expect(refusal(["show", "1", "-r", sample("trouble.pcap"), "--format", "markdown"])).to.include(
      "Use --format json",
    );
  });
});
