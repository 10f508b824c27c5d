import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { COUNTERS } from "#src/analysis/scan/counters.js";
import { Reader } from "#src/base/bytes/reader.js";
import { FIELDS } from "#src/db/fields/fields.js";
import { profile, profileText } from "#src/identity/fingerprint/profile.js";
import { FINDINGS } from "#src/identity/hello/findings.js";
import { readClientHello } from "#src/wire/tls/client-hello.js";
import { exampleFolder, PAGES, textOf, withCurrentOutput } from "./support/docs.js";
import { ROOT } from "./support/files.js";
import { RFC_HELLO } from "./support/packets.js";
import { needs, output } from "./support/programs.js";

const timeless = (text) => text.replace(/ in \d+\.\d s/g, "");

describe("the docs", () => {
  for (const page of PAGES.filter((name) => textOf(name).includes("```console"))) {
    it(`show the real output of every command in ${page}; \`npm run docs\` renews it`, function () {
      needs(this, "bash", ...(textOf(page).includes("$ sqlite3") ? ["sqlite3"] : []));
      expect(timeless(textOf(page))).to.equal(timeless(withCurrentOutput(page)));
    });
  }

  it("have library examples that print what their comments say", () => {
    const examples = [...textOf("docs/library.md").matchAll(/^```js\n(.*?)^```$/gms)].map(([, code]) => code);
    expect(examples).to.have.length(5);
    for (const code of examples) {
      const promised = [...code.matchAll(/\/\/ → (.*)/g)].map(([, line]) => `${line}\n`).join("");
      expect(output(process.execPath, ["--input-type=module", "-e", code], { cwd: exampleFolder() })).to.equal(
        promised,
      );
    }
  });

  it("list every reason code, finding and field", () => {
    const lists = {
      "docs/captures.md": Object.keys(COUNTERS),
      "docs/fields.md": [
        ...Object.keys(FINDINGS),
        ...FIELDS.map(({ name }) => name).filter((name) => !name.includes(".")),
      ],
    };
    for (const [page, names] of Object.entries(lists))
      expect(
        names.filter((name) => !textOf(page).includes(`\`${name}\``)),
        page,
      ).to.deep.equal([]);
  });

  it("give the profile's text and id for RFC 9001's hello", () => {
    const hello = readClientHello(new Reader(RFC_HELLO));
    expect(textOf("docs/fingerprints.md").replace(/\n/g, ""))
      .to.include(profileText(hello))
      .and.include(profile(hello));
  });

  it("link only to files that exist", () => {
    for (const page of PAGES) {
      const targets = [...textOf(page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, target]) => target);
      expect(
        targets.filter((target) => !existsSync(join(ROOT, dirname(page), target))),
        page,
      ).to.deep.equal([]);
    }
  });
});
