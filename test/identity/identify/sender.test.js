import { hash } from "node:crypto";
import { expect } from "chai";
import { finalHandshakes } from "#src/analysis/track/read-handshakes.js";
import { summarizeHello } from "#src/identity/hello/summary.js";
import { Packing } from "#src/identity/identify/packing.js";
import { RULES_VERSION } from "#src/identity/identify/rules.js";
import { senderOf } from "#src/identity/identify/sender.js";
import { senderText } from "#src/identity/identify/sender-text.js";
import { parseClientHello } from "#src/index.js";
import { openInput } from "#src/wire/capture/input.js";
import {
  asOuterHello,
  CHROMIUM_HELLO,
  client,
  FIREFOX_HELLO,
  integer,
  NGTCP2_HELLO,
  withLimit,
  withParameters,
} from "../../support/clients.js";
import { hex, recording } from "../../support/files.js";
import { analyze, changed, exchange, RFC_HELLO } from "../../support/packets.js";

const RECORDED = {
  "aioquic-tuned": "aioquic",
  bun: "lsquic (boringssl)",
  "caddy-2.11": "quic-go (go)",
  chromium: "chromium (boringssl)",
  "curl-cffi": "ngtcp2 (boringssl)",
  cycletls: "quic-go (go)",
  "cycletls-fingerprint": "quic-go (go)",
  deno: "quinn (rustls)",
  "firefox-157": "neqo (nss)",
  "httpcloak-chrome-146": "unknown, imitating chromium",
  "httpcloak-safari": "quic-go (utls), imitating apple",
  "impit-chrome151": "quinn, imitating chromium",
  "impit-firefox144": "quinn, imitating neqo",
  "impit-ios18": "quinn, imitating apple",
  "impit-plain": "quinn (rustls)",
  "jdk-26": "jdk (jsse)",
  kdig: "ngtcp2 (gnutls)",
  "libp2p-quic": "quinn (rustls)",
  "libp2p-quic-tuned": "quinn (rustls)",
  "matrixai-quic": "quiche (boringssl)",
  mushi: "quinn (rustls)",
  "node-libcurl-chrome152": "ngtcp2, imitating chromium",
  "node-libcurl-default": "ngtcp2, imitating chromium",
  "node-libcurl-firefox": "ngtcp2, imitating neqo",
  "openssl-3.6": "openssl (openssl)",
  "quic-go-0.29": "quic-go (go)",
};

async function handshakesIn(path) {
  const found = [];
  for await (const handshake of finalHandshakes(openInput(path))) found.push(handshake);
  return found;
}

const storedSender = ({ summary: hello, dcid, scid, datagramSize }, packing) =>
  senderOf(summarizeHello(hello.bytes, scid.body), {
    dcidLength: dcid.length,
    scidLength: scid.length,
    token: false,
    datagramSize,
    packing: Packing.parse(packing),
  });

const sendersIn = async (capture) => [...new Set((await analyze(capture)).records.map(senderText))];

const CHROMIUM = { dcid: 8, size: 1250, packing: "1/1/2/bmapr" };
const FIREFOX = { dcid: 11, size: 1252, packing: "20/1/2/dr" };

/** The sender of a hello in packets with these habits. */
function sent(message, { dcid = 8, size = 1200, token = false, packing = "0/1/2/a", scid } = {}) {
  const own = scid ?? hex(parseClientHello(message).transport_parameters.initial_source_connection_id ?? "");
  const flight = { dcidLength: dcid, scidLength: own.length, token, datagramSize: size };
  return senderOf(summarizeHello(message, own), { ...flight, packing: Packing.parse(packing) });
}

const named = (message, habits) => senderText(sent(message, habits));
const SCID = { id: 0x0f, body: hex("") };
const listing = (message, ...list) =>
  withParameters(message, () => list.map((item) => (item === 0x0f ? SCID : integer(...[item, 1500].flat()))));

describe("a hello's sender", () => {
  for (const [name, expected] of Object.entries(RECORDED)) {
    it(`is ${expected} for ${name}`, async () => expect(await sendersIn(client(name))).to.deep.equal([expected]));
  }

  it("is the browser itself, fresh or resumed", async () => {
    expect(await sendersIn(recording("chromium-156"))).to.deep.equal(["chromium (boringssl)"]);
    expect(await sendersIn(recording("firefox-153"))).to.deep.equal(["neqo (nss)"]);
    expect(named(asOuterHello(FIREFOX_HELLO), FIREFOX)).to.equal("neqo (nss)");
  });

  it("is known by the order in which its source writes the parameters", () => {
    const stackOf = (...list) => sent(listing(RFC_HELLO, ...list), { dcid: 20 }).stack;
    expect(stackOf(5, 6, 7, 4, 8, 9, 1, [0xa, 3], 3, 0xe, 0xf)).to.equal("mvfst");
    expect(stackOf(1, 3, 4, 5, 6, 7, 9, [0xa, 8], [0xb, 26], [0xe, 4], 0xf)).to.equal("msquic");
    expect(stackOf(5, 4, 8, 1, 3, 9, 6, 7, 0xe, 0xb, 0xf)).to.equal("picoquic");
    expect(stackOf(1, 3, 4, 5, 6, 7, 8, 9, 0xe, 0xb6, 0x20, 0xf)).to.equal("quinn");
    expect(stackOf(1, 3, 4, 5, 6, 7, 8, 9, 0xe, 0xf)).to.equal(null);
  });

  it("is Apple's stack wherever its list of parameters starts", async () => {
    const [{ summary: hello }] = await handshakesIn(client("httpcloak-safari"));
    const list = [4, 5, 6, 7, [9, 103], [0xe, 64], 0xf];
    for (const start of list.keys()) {
      expect(named(listing(hello.bytes, ...list.slice(start), ...list.slice(0, start)))).to.equal("apple (boringssl)");
    }
  });

  it("is Apple's relay client by its private parameter, though it offers no GREASE suite", async () => {
    const [{ summary: hello }] = await handshakesIn(client("httpcloak-safari"));
    const plain = changed(hello.bytes, (parsed) => {
      parsed.cipherSuites = [0x1301, 0x1302, 0x1303];
    });
    const list = [4, 5, 6, 7, [0xe, 64], 0xf];
    expect(named(listing(plain, ...list, [0xff080808, 4]))).to.equal("apple (boringssl)");
    expect(sent(listing(plain, ...list)).stack).to.equal(null);
    expect(sent(listing(plain, ...list, [0xff080808, 4]), { dcid: 20 }).stack).to.equal(null);
  });

  it("keeps its name under other limits, and with a parameter or an extension never seen", () => {
    for (const [message, habits] of [
      [CHROMIUM_HELLO, CHROMIUM],
      [FIREFOX_HELLO, FIREFOX],
      [NGTCP2_HELLO, {}],
    ]) {
      const later = changed(
        withParameters(withLimit(message, 5, 4242), (all) => all.toSpliced(3, 0, integer(0x7777, 1))),
        ({ extensions }) => extensions.splice(2, 0, { code: 0x1234, body: hex("00") }),
      );
      expect(sent(later, habits).stack).to.equal(sent(message, habits).stack).and.not.equal(null);
    }
  });

  it("is no imitator after a Retry, a missed first packet, or any one changed habit", () => {
    expect(named(CHROMIUM_HELLO, { ...CHROMIUM, dcid: 20, token: true })).to.equal("chromium (boringssl)");
    expect(named(CHROMIUM_HELLO, { ...CHROMIUM, packing: "3/2/2/a" })).to.equal("chromium (boringssl)");
    for (const change of [{ dcid: 12 }, { size: 1200 }, { packing: "0/1/2/bmapr" }, { packing: "1/2/2/bmapr" }]) {
      expect(sent(CHROMIUM_HELLO, { ...CHROMIUM, ...change }).imitates).to.equal(null);
    }
  });

  it("is an imitator where a browser's very hello comes in other packets", async () => {
    expect(await sendersIn(exchange(CHROMIUM_HELLO))).to.deep.equal(["unknown, imitating chromium"]);
    expect(named(CHROMIUM_HELLO, { size: 1280, packing: "0/2/2/b" })).to.equal("quic-go (utls), imitating chromium");
    const { imitates, evidence } = sent(FIREFOX_HELLO, { ...FIREFOX, size: 1200, scid: hex("0102030405060708") });
    expect(imitates).to.equal("neqo");
    expect(evidence[1]).to.include("Unlike neqo").and.include("the SCID has 8 bytes");
  });

  it("is null, with what was seen, where the evidence is thin or conflicts", () => {
    const thin = sent(CHROMIUM_HELLO, { ...CHROMIUM, dcid: 12 });
    expect(thin).to.include({ stack: null, tls_library: null });
    expect(thin.evidence).to.include("Unlike chromium: the DCID has 12 bytes.");
    const torn = sent(NGTCP2_HELLO, { packing: "0/2/2/b" });
    expect(torn).to.include({ stack: null, imitates: null });
    expect(torn.evidence.join()).to.include("Like ngtcp2").and.include("Like quic-go");
    expect(sent(RFC_HELLO, { packing: "0/1/4/a" }).stack).to.equal(null);
  });

  it("does not take one order of parameters for another of the same shape", () => {
    expect(sent(NGTCP2_HELLO).stack).to.equal("ngtcp2");
    expect(sent(withParameters(NGTCP2_HELLO, (all) => all.reverse())).stack).to.equal(null);
  });

  it("is worked out without the packing, as for a record of format 1", async () => {
    const stored = async (name) => senderText(storedSender((await handshakesIn(client(name)))[0], null));
    expect(await stored("kdig")).to.equal("ngtcp2 (gnutls)");
    expect(await stored("impit-ios18")).to.equal("quinn, imitating apple");
    expect(await stored("node-libcurl-chrome152")).to.equal("unknown, imitating chromium");
  });

  it("comes from rules whose version rises when their answers on the recordings change", async () => {
    const answers = [];
    for (const name of Object.keys(RECORDED)) {
      for (const handshake of await handshakesIn(client(name))) {
        for (const packing of [handshake.packing.text, null]) answers.push(storedSender(handshake, packing));
      }
    }
    const digest = hash("sha256", JSON.stringify(answers)).slice(0, 8);
    const advice = "if a name or its evidence has changed, raise RULES_VERSION; then renew this digest";
    expect([RULES_VERSION, digest], advice).to.deep.equal([5, "acd81e74"]);
  });
});

describe("a hello's packing", () => {
  it("tells the first number, the widths and the layout, and reads back", async () => {
    const expected = { kdig: "0/1/4/a", cycletls: "0/2/2/br", "matrixai-quic": "0/1/2/d", "openssl-3.6": "0/4/2/a" };
    for (const [name, text] of Object.entries(expected)) {
      const [{ packing }] = await handshakesIn(client(name));
      expect(packing.text, name).to.equal(text);
      expect(Packing.parse(text)).to.deep.equal(packing);
    }
    expect(Packing.parse("1/1/2/z").text).to.equal(null);
  });
});
