import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { Chacha20Poly1305 } from "@hpke/chacha20poly1305";
import * as hpke from "@hpke/core";
import { expect } from "chai";
import { DecodeError } from "#src/base/bytes/errors.js";
import { Reader } from "#src/base/bytes/reader.js";
import { Writer } from "#src/base/bytes/writer.js";
import { readKeyLogs } from "#src/db/ingest/key-log-file.js";
import { readHandshakes } from "#src/index.js";
import { decodeInnerHello } from "#src/wire/ech/inner-hello.js";
import { readEchKeys } from "#src/wire/ech/pem.js";
import { readClientHello } from "#src/wire/tls/client-hello.js";
import { hex, recording, tempFile } from "../../support/files.js";
import { keyed, keyLogWithout } from "../../support/keys.js";
import { analyze, changed, exchange, newHello } from "../../support/packets.js";
import { databaseOf, printed, quicsift, refusal, rows } from "../../support/programs.js";

const PEM = readFileSync(keyed("ech.pem"), "utf8");
const keys = (...paths) => readKeyLogs(paths, expect.fail);

async function factsOf(capture, keyLog) {
  const [{ sni, inner_sni, inner_alpn, negotiated_alpn }] = (await analyze(capture, keyLog)).records;
  return { sni, inner_sni, inner_alpn, negotiated_alpn };
}

describe("a real browser's ECH", () => {
  const NAMED = { sni: "cover.example.test", inner_sni: "hidden.example.test", inner_alpn: ["h3"] };
  const NOTHING = { sni: "cover.example.test", inner_sni: null, inner_alpn: null, negotiated_alpn: null };

  for (const browser of ["chromium", "firefox"]) {
    const capture = keyed(`${browser}-ech.pcap`);
    const trafficSecrets = () => keyLogWithout(keyed(`${browser}-ech.keys`), /^ECH_/);

    it(`from ${browser} shows its inner name with the server's key`, async () => {
      expect(await factsOf(capture, keys(keyed("ech.pem")))).to.deep.equal({ ...NAMED, negotiated_alpn: null });
    });

    it(`from ${browser} opens with the secrets under the inner random`, async () => {
      const keyLog = keys(keyed("ech.pem"), trafficSecrets());
      expect(await factsOf(capture, keyLog)).to.deep.equal({ ...NAMED, negotiated_alpn: "h3" });
    });

    it(`from ${browser} shows nothing without a key, or with another one for the same public name`, async () => {
      for (const keyLog of [undefined, keys(trafficSecrets()), keys(keyed("ech-rejected.pem"))]) {
        expect(await factsOf(capture, keyLog)).to.deep.equal(NOTHING);
      }
    });
  }

  it("needs only the key log where that has ECH_SECRET and ECH_CONFIG", async () => {
    const facts = await factsOf(keyed("firefox-ech.pcap"), keys(keyed("firefox-ech.keys")));
    expect(facts).to.deep.equal({ ...NAMED, negotiated_alpn: "h3" });
  });

  it("that the server rejected opens with the secrets under the outer random", async () => {
    const keyLog = keys(keyed("ech-rejected.pem"), keyed("chromium-ech-rejected.keys"));
    const [record] = (await analyze(keyed("chromium-ech-rejected.pcap"), keyLog)).records;
    expect(record).to.deep.include({ ...NAMED, negotiated_alpn: "h3", close_alert: "ech_required" });
  });

  it("that is only GREASE has no inner name", async () => {
    const { records } = await analyze(recording("chromium-156"), keys(keyed("ech.pem")));
    expect(records.map(({ ech_offered, inner_sni }) => [ech_offered, inner_sni])).to.deep.equal(
      Array(4).fill([true, null]),
    );
  });

  it("shows in the library with echKey, which says so where the key fits nothing", async () => {
    const said = [];
    for (const name of ["chromium-ech", "chromium-ech-rejected"]) {
      const options = { echKey: PEM, onWarning: (message) => said.push(message.split(".")[0]) };
      for await (const { inner_sni } of readHandshakes(keyed(`${name}.pcap`), options)) said.push(inner_sni);
    }
    expect(said).to.deep.equal(["hidden.example.test", null, "the ECH key opens no hello"]);
  });

  it("is stored, and can be filtered on", () => {
    const db = databaseOf(keyed("firefox-ech.pcap"), recording("ngtcp2-plain"), "--ech-key", keyed("ech.pem"));
    const args = ["list", "--db", db, "-Y", 'inner_sni contains "hidden"', "-e", "sni,inner_sni,inner_alpn"];
    expect(rows(args)).to.deep.equal([NAMED]);
  });

  it("shows in dissect, show and requests with --ech-key", () => {
    const [capture, key] = [keyed("chromium-ech.pcap"), ["--ech-key", keyed("ech.pem")]];
    expect(printed(["dissect", capture, ...key])).to.include("cover.example.test (inner: hidden.example.test)");
    const { stdout, stderr } = quicsift(["show", "1", "-r", capture, ...key]);
    expect(stdout).to.match(/Inner ClientHello: \d+ bytes, for hidden\.example\.test/);
    expect(stderr).to.equal("");
    const args = ["requests", "-r", capture, "--keylog", keyed("chromium-ech.keys"), ...key, "-e", "authority,path"];
    expect(rows(args)).to.deep.equal([{ authority: "hidden.example.test", path: "/hints" }]);
  });
});

describe("a built ECH hello", () => {
  const SUITES = [
    ["ec", "P-256", hpke.DhkemP256HkdfSha256, hpke.HkdfSha256, Chacha20Poly1305],
    ["ec", "P-384", hpke.DhkemP384HkdfSha384, hpke.HkdfSha384, hpke.Aes256Gcm],
    ["ec", "P-521", hpke.DhkemP521HkdfSha512, hpke.HkdfSha512, hpke.Aes256Gcm],
    ["x448", undefined, hpke.DhkemX448HkdfSha512, hpke.HkdfSha512, Chacha20Poly1305],
  ];
  for (const [type, namedCurve, Kem, Kdf, Aead] of SUITES) {
    it(`opens under ${namedCurve ?? type}, by the key though its config id is random, and by a logged secret`, async () => {
      const suite = new hpke.CipherSuite({ kem: new Kem(), kdf: new Kdf(), aead: new Aead() });
      const { privateKey, publicKey } = generateKeyPairSync(type, { namedCurve });
      const point = publicKey.export({ format: "der", type: "spki" }).subarray(-suite.kem.publicKeySize);
      const config = new Writer()
        .u16(0xfe0d)
        .vector(2, (body) => {
          body.u8(7).u16(suite.kem.id).opaque(2, point).u16(4).u16(suite.kdf.id).u16(suite.aead.id);
          body.u8(0).opaque(1, Buffer.from("cover.test")).u16(0);
        })
        .finish();
      const recipientPublicKey = await suite.kem.deserializePublicKey(Uint8Array.from(point));
      const { sharedSecret, enc } = await suite.kem.encap({ recipientPublicKey });
      suite.kem.encap = async () => ({ sharedSecret, enc });
      const info = Uint8Array.from(Buffer.concat([Buffer.from("tls ech\0"), config]));
      const sender = await suite.createSenderContext({ recipientPublicKey, info });

      const inner = Buffer.concat([newHello({ sni: "real.test", alpn: ["doq"] }).subarray(4), Buffer.alloc(9)]);
      const offer = new Writer().u8(0).u16(suite.kdf.id).u16(suite.aead.id).u8(99).opaque(2, Buffer.from(enc));
      const body = offer.opaque(2, Buffer.alloc(inner.length + 16)).finish();
      const outer = changed(newHello({ sni: "cover.test" }), (hello) => hello.extensions.push({ code: 0xfe0d, body }));
      const sealed = await sender.seal(Uint8Array.from(inner), Uint8Array.from(outer.subarray(4)));
      outer.set(new Uint8Array(sealed), outer.length - sealed.byteLength);

      const list = new Writer().opaque(2, config).finish().toString("base64");
      const pem = `${privateKey.export({ format: "pem", type: "pkcs8" })}-----BEGIN ECHCONFIG-----\n${list}\n-----END ECHCONFIG-----\n`;
      const line = (label, value) => `${label} ${outer.toString("hex", 6, 38)} ${Buffer.from(value).toString("hex")}\n`;
      for (const text of [PEM + pem, line("ECH_SECRET", sharedSecret) + line("ECH_CONFIG", config)]) {
        const facts = await factsOf(exchange(outer), keys(tempFile("key", text)));
        expect(facts).to.deep.include({ inner_sni: "real.test", inner_alpn: ["doq"] });
      }
    });
  }
});

describe("an ECH extension that is empty or cut", () => {
  it("opens nothing, though it names the key's public name", async () => {
    const bodies = ["", "00 0001 0001 07 0000 0000", "00 0001 0001 07 0000 0001 00", "00 0009 ffff 07 0001 00 0001 00"];
    for (const body of bodies.map(hex)) {
      const outer = changed(newHello({ sni: "cover.example.test" }), (hello) =>
        hello.extensions.push({ code: 0xfe0d, body }),
      );
      expect(await factsOf(exchange(outer), keys(keyed("ech.pem")))).to.include({ inner_sni: null });
    }
  });
});

describe("an inner hello", () => {
  const outer = {
    sessionId: hex("0102"),
    extensions: [10, 13, 51, 0xfe0d].map((code) => ({ code, body: Buffer.of(code) })),
  };
  const encoded = (references) =>
    changed(newHello(), (hello) => {
      hello.extensions = [{ code: 0xfd00, body: new Writer().opaque(1, hex(references)).finish() }];
    }).subarray(4);

  it("takes its session id and the extensions that it names from the outer one", () => {
    const { sessionId, extensions } = readClientHello(new Reader(decodeInnerHello(encoded("000a 0033"), outer)));
    expect(sessionId).to.deep.equal(outer.sessionId);
    expect(extensions.map(({ code, body }) => ({ code, body }))).to.deep.equal([
      outer.extensions[0],
      outer.extensions[2],
    ]);
  });

  it("is refused with references that are missing, repeated, out of order or to ECH, or with wrong padding", () => {
    for (const references of ["0001", "000a 000a", "0033 000a", "fe0d"]) {
      expect(() => decodeInnerHello(encoded(references), outer)).to.throw(DecodeError, "of the outer hello");
    }
    expect(() => decodeInnerHello(Buffer.concat([encoded("000a"), hex("0001")]), outer)).to.throw("padding");
  });

  it("is refused if it is cut anywhere", () => {
    const whole = encoded("000a");
    for (let length = 0; length < whole.length; length++) {
      expect(() => decodeInnerHello(whole.subarray(0, length), outer), String(length)).to.throw(DecodeError);
    }
  });
});

describe("an ECH key file", () => {
  const [key, config] = PEM.split(/(?=-----BEGIN ECHCONFIG)/);
  const otherKey = readFileSync(keyed("ech-rejected.pem"), "utf8").split("-----BEGIN ECHCONFIG")[0];

  it("is read in either order, with notes, indented, on one line, and as Windows saves it", () => {
    const texts = [
      `The key of cover.example.test\n${config}\n${key}`,
      PEM.replace(/^/gm, "    "),
      PEM.replaceAll("\n", " "),
      PEM.replaceAll("\n", "\\n"),
      Buffer.from(`\ufeff${PEM.replaceAll("\n", "\r\n")}`, "utf16le"),
    ];
    for (const text of texts) expect(keys(tempFile("ech.pem", text)).echKeys).to.deep.equal(readEchKeys(PEM));
  });

  it("may share its file with a key log", () => {
    const keyLog = keys(tempFile("both", readFileSync(keyed("chromium-ech.keys"), "utf8") + PEM));
    expect([keyLog.size, keyLog.echKeys.length]).to.deep.equal([1, 1]);
  });

  const FAULTS = {
    "no ECHCONFIG block": key,
    "no PRIVATE KEY block": config,
    "does not belong": otherKey + config,
    "has no END line": PEM.slice(0, -30),
    "is encrypted": PEM.replaceAll("PRIVATE", "ENCRYPTED PRIVATE"),
    "PRIVATE KEY is malformed": PEM.replace(/\n..../, "\nAAAA"),
    "ECHCONFIG is malformed": key + config.replace(/\n..../, "\n////"),
  };
  for (const [reason, text] of Object.entries(FAULTS)) {
    it(`is refused where it has to say: ${reason}`, () => {
      expect(() => keys(tempFile("ech.pem", text))).to.throw(new RegExp(`ech\\.pem: .*${reason}`));
    });
  }

  it("is refused on the command line without being quoted", () => {
    const message = refusal(["list", "-r", keyed("firefox-ech.pcap"), "--ech-key", tempFile("key.pem", key)]);
    expect(message).to.include("is no ECH key").and.not.include(key.split("\n")[1]);
  });
});
