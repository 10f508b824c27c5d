import { expect } from "chai";
import { markdownCode, markdownTable, markdownText } from "#src/base/text/markdown.js";

describe("Markdown", () => {
  for (const [what, text, escaped] of [
    ["leaves plain words alone", "t13d_55b3 at 10.0.0.1:443, in 1.5 ms", "t13d_55b3 at 10.0.0.1:443, in 1.5 ms"],
    ["escapes pipes, and a backslash before one", "a|b\\|c", "a\\|b\\\\\\|c"],
    ["escapes code and emphasis", "`a` *b* _c_ ~d~ $e$", "\\`a\\` \\*b\\* \\_c\\_ \\~d\\~ \\$e\\$"],
    ["escapes HTML", "<img src=x>&lt;", "\\<img src=x\\>\\&lt;"],
    ["escapes links and images", "![a](//b)", "!\\[a\\](//b)"],
    ["sets as code what a tracker would link", "a.org http://b/ @c #1.", "`a.org` `http://b/` `@c` `#1`."],
    ["keeps text on its line", "a\r\n# b", "a\\\\x0d\\\\x0a# b"],
    ["starts no heading", "# a", "\\# a"],
    ["starts no list", "1. a", "1\\. a"],
    ["starts no block of code", "    a", "&#32;&#32;&#32;&#32;a"],
  ]) {
    it(what, () => expect(markdownText(text)).to.equal(escaped));
  }

  it("fences code with more backticks than it holds", () => {
    expect(["a", "a``b`"].map(markdownCode)).to.deep.equal(["`a`", "``` a``b` ```"]);
  });

  it("makes a table with numbers on the right", () => {
    expect(markdownTable(["a|b", "n", "none"], [[["x", "|"], -1, null]])).to.deep.equal([
      "| a\\|b | n | none |",
      "| --- | --: | --- |",
      "| x,\\| | -1 |  |",
    ]);
  });
});
