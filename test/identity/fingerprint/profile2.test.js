import { expect } from "chai";
import { Reader } from "#src/base/bytes/reader.js";
import { profile2, profile2Text } from "#src/identity/fingerprint/profile2.js";
import { readClientHello } from "#src/wire/tls/client-hello.js";
import {
  asOuterHello,
  CHROMIUM_HELLO,
  client,
  FIREFOX_HELLO,
  withLimit,
  withParameters,
} from "../../support/clients.js";
import { textOf } from "../../support/docs.js";
import { hex, recording } from "../../support/files.js";
import { analyze, changed, RFC_HELLO } from "../../support/packets.js";

const parsed = (message) => readClientHello(new Reader(message));
const idOf = (message) => profile2(parsed(message));

const withExtension = (message, code, change) =>
  changed(message, (hello) => {
    hello.extensions = hello.extensions.map((old) => (old.code === code ? { code, body: old.body, ...change } : old));
  });

describe("profile2", () => {
  it("is one where key shares or the order of trust anchors split the profile", async () => {
    for (const paths of [[client("impit-plain")], [client("node-libcurl-chrome152"), recording("chromium-156")]]) {
      const records = (await Promise.all(paths.map((path) => analyze(path)))).flatMap((found) => found.records);
      expect(new Set(records.map((record) => record.profile)).size).to.be.above(1);
      expect(new Set(records.map((record) => record.profile2)).size).to.equal(1);
    }
  });

  it("leaves out the debugging name, the parameters' extension type, and what Firefox hides under ECH", () => {
    const debugging = withParameters(CHROMIUM_HELLO, (all) => [...all, { id: 0x219bbcd0, body: Buffer.from("a.b") }]);
    expect(idOf(debugging)).to.equal(idOf(CHROMIUM_HELLO));
    expect(idOf(withExtension(CHROMIUM_HELLO, 57, { code: 0xffa5 }))).to.equal(idOf(CHROMIUM_HELLO));
    expect(idOf(asOuterHello(FIREFOX_HELLO))).to.equal(idOf(FIREFOX_HELLO));
  });

  it("keeps apart other limits, other anchors and malformed lists", () => {
    const hellos = [
      FIREFOX_HELLO,
      withLimit(FIREFOX_HELLO, 4, 1000),
      withLimit(asOuterHello(FIREFOX_HELLO), 0x0b, 21),
      CHROMIUM_HELLO,
      ...["0002 0101", "0002 0102", "0004 0101 0102", "0009 01", "0009 02"].map((body) =>
        withExtension(CHROMIUM_HELLO, 0xca34, { body: hex(body) }),
      ),
    ];
    expect(new Set(hellos.map(idOf)).size).to.equal(hellos.length);
  });

  it("is what the docs work out for the RFC's hello", () => {
    const page = textOf("docs/fingerprints.md").replaceAll("\n", "");
    const [, firstScheme] = page.match(/```(0303.*?)```/);
    expect(profile2Text(parsed(RFC_HELLO))).to.equal(firstScheme.replace(/0033=\w*/, "0033="));
    expect(page).to.include("has `0033=`").and.include(idOf(RFC_HELLO));
  });
});
