import { expect } from "chai";
import fc from "fast-check";
import { InputError } from "#src/base/bytes/errors.js";
import { FilterError } from "#src/db/filter/filter.js";
import { matcherFor } from "#src/db/filter/matcher.js";
import { compilePattern, translatePattern } from "#src/db/filter/patterns.js";
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { sealFlight } from "#src/wire/quic/initial.js";
import { chosen, sourceOf } from "../../support/databases.js";
import { newHello, pcap, RFC_DCID } from "../../support/packets.js";

const LONG = `${"a".repeat(63)}.${"b".repeat(63)}.example.org`;
const SHORT = "www.a.com";
const TOO_LONG = "took over 1 s on one value of 139 characters";

describe("`matches`", () => {
  let source;
  before(async () => {
    const frames = [LONG, SHORT].map((sni, index) => {
      const [datagram] = sealFlight(newHello({ sni }), { dcid: RFC_DCID.with(0, index) });
      const ends = [1000 + index, 443].map((port) => ({ address: Uint8Array.of(192, 0, 2, 1), port }));
      return { bytes: wrapDatagram(...ends, datagram), seconds: index };
    });
    source = await sourceOf(pcap(frames));
  });
  const matching = (pattern, field = "sni") => chosen(source, `${field} matches r"${pattern}"`);

  it("answers where backtracking would never end", () => {
    for (const field of ["sni", "lower(sni)"])
      expect(matching("^([a-z0-9]+\\.?)+\\.com$", field)).to.deep.equal([SHORT]);
    expect(matching(`${".*".repeat(30)}m$`)).to.deep.equal([SHORT]);
    expect(matching("^(.*)*(.*)*\\x01\\x02\\x03", "tls.handshake.random")).to.deep.equal([]);
  });

  it("takes what RE2 lacks: look-around, back references and repeats over 1,000", () => {
    expect(matching("^(?!www\\.)(\\w+\\.)+org")).to.deep.equal([LONG]);
    expect(matching("(?<=w\\.)A")).to.deep.equal([SHORT]);
    expect(matching("^(\\w)\\1{62}\\.")).to.deep.equal([LONG]);
    expect(matching("^.{10,2000}$")).to.deep.equal([LONG]);
    expect(matching("^(w{1,100}){1,100}\\.")).to.deep.equal([SHORT]);
  });

  for (const pattern of ["^(?!x)([a-z]+\\.?)+\\.com$", `(?=a)${".*".repeat(30)}!`, `(?=a)${"a?".repeat(60)}!`]) {
    it(`gives up on ${pattern.slice(0, 30)}, and says so`, () => {
      expect(() => matching(pattern)).to.throw(InputError, TOO_LONG);
    });
  }

  it("gives the answers of JavaScript's engine", () => {
    const pieces = String.raw`a B é 😀 . \. \n \d \W [^a] [a-c] [^\s\S] ^ $ \z \b ( ) () | * +? ? {2} {02} {0,1} { (?-i) (?s)`;
    const joined = (items, maxLength) => fc.array(fc.constantFrom(...items), { maxLength }).map((all) => all.join(""));
    const texts = ["", ...fc.sample(joined([..."aAbB1.É😀{\n"], 4), { numRuns: 40, seed: 1 })];
    let compared = 0;
    for (const pattern of fc.sample(joined(pieces.split(" "), 6), { numRuns: 3000, seed: 1 })) {
      let translated;
      try {
        translated = translatePattern(pattern).source;
      } catch (error) {
        expect(error).to.be.instanceOf(InputError);
        continue;
      }
      const expression = compilePattern(translated);
      expect(texts.filter(matcherFor(translated)), pattern).to.deep.equal(
        texts.filter((text) => expression.test(text)),
      );
      compared++;
    }
    expect(compared).to.be.above(1000);
  });

  it("takes groups as deep, and repeats as long, as Wireshark does", () => {
    expect(matching(`${"(".repeat(250)}w{1,65535}${")".repeat(250)}`)).to.deep.equal([SHORT]);
  });

  it("refuses a pattern that is too large to compile", () => {
    expect(() => matching("(?=a)".repeat(20_000))).to.throw(InputError, "too large");
    expect(() => matching(".".repeat(100_000), "quic.dcid")).to.throw(InputError, "too large");
  });

  it("names the limit on a filter's values", () => {
    expect(() => chosen(source, `id in {${"1,".repeat(40_000)}1}`)).to.throw(InputError, "more than 32766 values");
  });

  const nested = (opening, inner, closing = "") => opening.repeat(20_000) + inner + closing.repeat(20_000);
  for (const [filter, message] of [
    [`sni matches "${nested("(", "a", ")")}"`, "groups nested more than 250 deep"],
    [`sni matches "${nested("(?=", "a", ")")}"`, "groups nested more than 250 deep"],
    ['sni matches "a{65536}"', "a repeat of more than 65535 times"],
    ['sni matches "a{1,99999999999999999999}"', "a repeat of more than 65535 times"],
    [nested("(", "sni", ")"), "nested more than 64 deep"],
    [nested("not ", "sni"), "nested more than 64 deep"],
    [`${nested("{", "id", "}")} == 1`, "nested more than 64 deep"],
    [`${nested("- ", "id")} == 1`, "nested more than 64 deep"],
    [`${nested("lower(", "sni", ")")} == a`, "nested more than 64 deep"],
    [nested("id in {(", "1", ")}"), "nested more than 64 deep"],
    [nested("id < ", "1"), "more than 500 tests"],
    [nested("sni xor ", "sni"), "more than 500 tests"],
  ]) {
    it(`is refused past a limit, as is any filter: ${filter.slice(0, 24)}`, () => {
      expect(() => chosen(source, filter)).to.throw(FilterError, message);
    });
  }
});
