import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { expect } from "chai";
import fc from "fast-check";
import { Reader } from "#src/base/bytes/reader.js";
import { Writer } from "#src/base/bytes/writer.js";
import { compareSets } from "#src/identity/fingerprint/diff.js";
import { knownClients } from "#src/identity/fingerprint/known-clients.js";
import { parseClientHello } from "#src/index.js";
import { editClientHello } from "#src/reports/craft/hellos.js";
import { readClientHello } from "#src/wire/tls/client-hello.js";
import { GREASE_CODES } from "#src/wire/tls/registry.js";
import { recordedClients } from "../../../scripts/labels.js";
import { changeParameters } from "../../support/clients.js";
import { fixture, hex, recording } from "../../support/files.js";
import { analyze, changed, exchange, RFC_HELLO } from "../../support/packets.js";

const distinct = async (key, ...names) => {
  const analyses = await Promise.all(names.map((name) => analyze(recording(name))));
  return new Set(analyses.flatMap(({ records }) => records.map((record) => record[key]))).size;
};

describe("JA4 and NPF", () => {
  it("give the raw and wire-order forms of JA4", async () => {
    const [record] = (await analyze(exchange(RFC_HELLO))).records;
    const signatures = "0403,0503,0603,0203,0804,0805,0806";
    expect(record.ja3_string).to.equal("771,4865-4866,0-65281-10-16-5-51-43-13-45-28-57,29-23-24,");
    expect(record.ja4_r).to.equal(`q13d0211an_1301,1302_0005,000a,000d,001c,002b,002d,0033,0039,ff01_${signatures}`);
    expect(record.ja4_ro).to.equal(
      `q13d0211an_1301,1302_0000,ff01,000a,0010,0005,0033,002b,000d,002d,001c,0039_${signatures}`,
    );
  });

  it("give mercury's own NPF for the recordings", async () => {
    const [, ...lines] = readFileSync(fixture("vectors/npf-quic1.tsv"), "utf8").trim().split("\n");
    expect(lines).to.have.length(16);
    for (const [capture, random, npf] of lines.map((line) => line.split("\t"))) {
      const { records } = await analyze(recording(basename(capture, ".pcap")));
      expect(records.find(({ client_random }) => client_random === random).npf).to.equal(npf);
    }
  });
});

describe("the profile", () => {
  const client = fc.constantFrom(RFC_HELLO, ...knownClients().map(({ hello }) => hex(hello)));
  const profileOf = (message) => parseClientHello(message).profile;
  const shuffled = (items, keys) =>
    items
      .map((item, index) => [keys[index], item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);

  it("is one for one client, where JA3 and JA4 are many", async () => {
    const counts = await Promise.all(["ja3", "ja4", "profile"].map((key) => distinct(key, "firefox-153")));
    expect(counts).to.deep.equal([8, 2, 1]);
    expect(await distinct("profile", "chromium-156")).to.equal(1);
    expect(await distinct("profile", "ngtcp2-plain", "ngtcp2-retry", "ngtcp2-hello-retry", "ngtcp2-0rtt")).to.equal(1);
  });

  it("tells two configurations apart, where the others cannot", async () => {
    const counts = await Promise.all(
      ["ja3", "ja4", "npf", "profile"].map((key) => distinct(key, "ngtcp2-plain", "ngtcp2-other-limits")),
    );
    expect(counts).to.deep.equal([1, 1, 1, 2]);
  });

  it("never changes with order, GREASE, resumption or the server's name", () => {
    const order = fc.array(fc.nat(), { minLength: 40, maxLength: 40 });
    const transient = fc.subarray([21, 35, 41, 42, 44]);
    fc.assert(
      fc.property(
        client,
        order,
        fc.constantFrom(...GREASE_CODES),
        transient,
        fc.uint8Array(),
        fc.nat(),
        (message, keys, grease, codes, noise, n) => {
          const varied = changed(editClientHello(message, { sni: `host${n}.test` }), (hello) => {
            hello.cipherSuites.splice(n % 3, 0, grease);
            const groups = hello.extensions.find(({ code }) => code === 10);
            groups.body = new Writer().vector(2, (list) => list.u16(grease).bytes(groups.body.subarray(2))).finish();
            changeParameters(hello, (all) =>
              shuffled([...all, { id: 27 + 31 * n, body: noise }, { id: 0x3127, body: hex("05") }], keys),
            );
            hello.extensions = shuffled(
              [...hello.extensions, ...[grease, ...codes].map((code) => ({ code, body: noise }))],
              keys,
            );
          });
          expect(profileOf(varied)).to.equal(profileOf(message));
        },
      ),
    );
  });

  it("changes with any value that it covers, and `diff` names the change", () => {
    const normalized = ({ extensions }) =>
      extensions.filter(({ code, body }) => [10, 13, 16, 27, 28, 43, 45].includes(code) && body.length > 0);
    const flipLast = (item) => {
      item.body = item.body.with(-1, item.body.at(-1) ^ 1);
    };
    const changes = [
      (hello) => hello.cipherSuites.reverse(),
      (hello) => hello.cipherSuites.pop(),
      (hello, n) => hello.extensions.push({ code: 0x7000 + (n % 256), body: hex("") }),
      (hello, n) =>
        hello.extensions.splice(hello.extensions.indexOf(normalized(hello).at(n % normalized(hello).length)), 1),
      (hello, n) => flipLast(normalized(hello).at(n % normalized(hello).length)),
      (hello, n) =>
        changeParameters(hello, (all) => {
          const integers = all.filter(({ id }) => id <= 0x0b);
          flipLast(integers[n % integers.length]);
          return all;
        }),
    ];
    const sample = (message) => ({
      hello: readClientHello(new Reader(message)),
      quicVersion: 1,
      profile: profileOf(message),
      profiles: [profileOf(message)],
      profile2: parseClientHello(message).profile2,
      label: null,
    });
    fc.assert(
      fc.property(client, fc.constantFrom(...changes), fc.nat(), (message, change, n) => {
        const other = changed(message, (hello) => change(hello, n));
        expect(profileOf(other)).to.not.equal(profileOf(message));
        expect(compareSets([sample(message)], [sample(other)]).differences).to.have.length(1);
      }),
    );
  });

  it("is labelled for the recorded clients as `npm run labels` would", async () => {
    expect(knownClients()).to.deep.equal(await recordedClients());
  });
});
