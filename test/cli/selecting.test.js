import { writeFileSync } from "node:fs";
import { expect } from "chai";
import { recording, tempFile } from "../support/files.js";
import { crowd, pcapFile } from "../support/packets.js";
import { databaseOf, needs, output, printed, quicsift, refusal, rows } from "../support/programs.js";
import { onTerminal } from "../support/terminal.js";

describe("choosing handshakes on the command line", () => {
  const NAMES = ["a.test", "WWW.A.test.", "xa.test", "deep.down.b.test", "b.test", "ads7.c.test", "c.test"];
  let list;
  before(() => {
    list = ["list", "--db", databaseOf(pcapFile(crowd(NAMES.length, (index) => NAMES[index])))];
  });
  const fileOf = (content) => {
    const path = tempFile("names.txt");
    writeFileSync(path, content);
    return path;
  };
  const chosen = (args, options) => rows([...list, "-e", "sni", ...args], options).map(({ sni }) => sni);

  it("finds a few names among 100,000 in a watch list", () => {
    const others = Array.from({ length: 100_000 }, (_, index) => `${index % 2 ? "*." : ""}other${index}.test`);
    const path = fileOf([...others, "www.a.test", "*.b.test", "ads?.c.*"].join("\n"));
    expect(chosen(["--sni-file", path])).to.deep.equal(["WWW.A.test.", "deep.down.b.test", "ads7.c.test"]);
  });

  it("adds standard input's list to --sni", () => {
    expect(chosen(["--sni-file", "-", "--sni", "c.test"], { input: "||a.test^" })).to.deep.equal([
      "a.test",
      "WWW.A.test.",
      "c.test",
    ]);
  });

  it("refuses a list that is missing, without names, not text, or too slow to match", () => {
    const slow = Array.from({ length: 1001 }, (_, index) => `a${index}.*`).join("\n");
    const reasons = {
      [tempFile("none")]: "no such file",
      [fileOf("# none\n10.0.0.1")]: 'holds no server names: see line 2, "10.0.0.1"',
      [recording("rfc9001")]: "is not text",
      [fileOf(slow)]: "The limit is 1,000",
    };
    for (const [path, reason] of Object.entries(reasons))
      expect(refusal([...list, "--sni-file", path])).to.include(reason);
  });

  it("shows the table in the zone of --tz, and the other formats in UTC", () => {
    const local = [[...list, "--tz", "local", "--since", "2026-03-04 07:00"], { env: { TZ: "America/New_York" } }];
    expect(printed(...local)).to.match(/time \(America\/New_York\).*\n *1 {2}2026-03-04 07:00:00/);
    expect(printed([...list, "-e", "time", "--tz", "+05:30"])).to.match(
      /^time \(UTC\+05:30\)\n2026-03-04 17:30:00.000000\n/,
    );
    expect(rows(...local)[0].time).to.equal("2026-03-04T12:00:00.000000Z");
  });

  it("hints on stderr alone, and not where --limit 0 asked for no rows", () => {
    const { status, stdout, stderr } = quicsift([...list, "--sni", "b.tset", "--format", "json"]);
    expect([status, stdout]).to.deep.equal([0, "[]\n"]);
    expect(stderr).to.match(/^quicsift: no handshake matches: .*"b.test"\n$/);
    expect(quicsift([...list, "--sni", "b.test", "--limit", "0"]).stderr).to.equal("");
  });

  for (const width of [80, 100, 120]) {
    it(`shows when, from where, which name, who and the outcome on a terminal of ${width} columns`, function () {
      needs(this, "script");
      const args = ["list", "-r", recording("firefox-153")];
      const shown = output("script", onTerminal(args), { env: { NO_COLOR: "1", COLUMNS: String(width) } });
      expect(shown)
        .to.match(/ 11:44:\d\d +127\.0\.0\.1\b.* cdn\.example\.test .* Firefox \(as 153\) +established/)
        .and.match(/\nNo room for .*ja4, capture\./);
    });
  }

  it("keeps the released columns in a pipe, and says nothing of room", () => {
    const { stdout, stderr } = quicsift(["list", "-r", recording("firefox-153")]);
    expect(stdout).to.match(/^id +time \(UTC\) +client +server +sni +alpn +ja4 +capture\n/);
    expect(stderr).to.equal("");
  });
});
