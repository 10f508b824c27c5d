import { expect } from "chai";
import { decodeTextFile } from "#src/base/text/text-file.js";
import { parseWatchList } from "#src/db/filter/watch-list.js";

describe("a watch list", () => {
  const LISTS = {
    "names with comments": [
      "# bad\r\n\r\nA.test.  # seen\r; note\n// note\n*.b.test ; SBL1\n! rules\nintranet",
      "a.test *.b.test intranet",
    ],
    "several names on a line": ["a.test, b.test;c.test d.test", "a.test b.test c.test d.test"],
    "names with notes": ["- a.test  reported by cert.test\n2. 'b.test'", "a.test b.test"],
    URLs: ["https://user@a.test:8443/x?y=b.test#z\nc.test/path\nd.test:443", "a.test c.test d.test"],
    "defanged names": ["a[.]test\nhxxps[://]b(.)test/x\nc [dot] test", "a.test b.test c.test"],
    "a hosts file": [
      "127.0.0.1 localhost\n::1 ip6-localhost\n0.0.0.0 0.0.0.0\n0.0.0.0\ta.test b.test # ads",
      "a.test b.test",
    ],
    "blockers' rules": [
      "[Adblock Plus 2.0]\n||a.test^$important\naddress=/b.test/0.0.0.0\n.c.test",
      "a.test *.a.test b.test *.b.test c.test *.c.test",
    ],
    "a ranking": ["1,a.test\n2,b.test", "a.test b.test"],
    "a table with a heading": ['```csv\nnote,Domain,source\n"x, y",a.test,cert.test\n```', "a.test"],
    "a JSON array": ['[\n  "a.test",\n  "b.test"\n]', "a.test b.test"],
  };
  for (const [kind, [text, patterns]] of Object.entries(LISTS)) {
    it(`may be ${kind}`, () =>
      expect(parseWatchList(text)).to.deep.equal({ patterns: patterns.split(" "), skipped: [] }));
  }

  it("reports the lines that hold no name, and takes no name from an exception or a rule for a page", () => {
    const { patterns, skipped } = parseWatchList(
      "a.test\n192.0.2.1\n@@||b.test^\nc.test##.ad\n||d.test/ad.js\nTotal,,3\n*",
    );
    expect([patterns, skipped.map(({ number }) => number)]).to.deep.equal([["a.test"], [2, 3, 4, 5, 6, 7]]);
  });

  it("is the same in every encoding", () => {
    const text = "a.test\r\nbücher.test\r\n";
    const utf32 = Uint32Array.from(`\ufeff${text}`, (character) => character.codePointAt(0));
    const files = [
      Buffer.from(`\ufeff${text}`),
      Buffer.from(text, "latin1"),
      Buffer.from(text, "utf16le"),
      Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
      new Uint8Array(utf32.buffer),
    ];
    for (const file of files)
      expect(parseWatchList(decodeTextFile(file)).patterns).to.deep.equal(["a.test", "xn--bcher-kva.test"]);
  });
});
