import { readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { expect } from "chai";
import { KeyLog } from "#src/wire/keylog/key-log.js";
import { fixture, jsonLines, recording } from "../../support/files.js";
import { analyze, framesOf } from "../../support/packets.js";
import { pcapngBlocks } from "../../support/pcapng.js";

const ENDING = ".expected.jsonl";
const namesIn = (folder) =>
  readdirSync(fixture(folder))
    .filter((name) => name.endsWith(ENDING))
    .map((name) => basename(name, ENDING));
const recordsOf = async (name) => (await analyze(recording(name))).records;

describe("captures with known answers", () => {
  for (const folder of ["recorded", "cases"]) {
    for (const name of namesIn(folder)) {
      it(`give exactly the hellos of ${name}`, async () => {
        const expected = jsonLines(readFileSync(fixture(`${folder}/${name}${ENDING}`), "utf8"));
        const { records } = await analyze(
          folder === "cases" ? fixture(`cases/${name}`) : recording(basename(name, ".pcap")),
        );
        const complete = records.filter(({ status }) => status === "complete");
        expect(complete).to.have.length(expected.length);
        for (const { client_random, sni, alpn, ja3, ja4, transport_parameters } of expected) {
          const record = complete.find((candidate) => candidate.client_random === client_random);
          expect(record).to.deep.include({ sni, alpn, ja3, ja4 });
          expect(record.transport_parameters).to.deep.include(transport_parameters);
        }
      });
    }
  }
});

describe("the recordings' flags", () => {
  const FLAGS = {
    "ngtcp2-plain": [
      {
        answered: true,
        retry: false,
        hello_retry: false,
        token: false,
        chosen_suite: "TLS_AES_128_GCM_SHA256",
        pq_offered: false,
      },
    ],
    "ngtcp2-retry": [{ retry: true, hello_retry: false }],
    "ngtcp2-hello-retry": [{ retry: false, hello_retry: true }],
    "ngtcp2-0rtt": [
      { resumption: false, zero_rtt: false },
      { resumption: true, resumed: true, zero_rtt: true },
    ],
    "ngtcp2-compatible-v2draft": [{ quic_version: "0x00000001", negotiated_version: "0x709a50c4" }],
    "ngtcp2-version-negotiation": [
      { version_negotiation: true, chosen_suite: null },
      { version_negotiation: false, answered: true },
    ],
    "ngtcp2-aes256-ipv6-any": [{ client_ip: "::1", chosen_suite: "TLS_AES_256_GCM_SHA384" }],
    "chromium-156": Array(4).fill({ ech_offered: true, pq_offered: true, pq_chosen: false, chosen_group: "x25519" }),
    "firefox-153": Array.from({ length: 8 }, (_, index) => ({ status: "complete", resumption: index % 2 === 1 })),
  };
  for (const [name, expected] of Object.entries(FLAGS)) {
    it(`are right for ${name}`, async () => {
      const records = await recordsOf(name);
      expect(records).to.have.length(expected.length);
      for (const [index, flags] of expected.entries()) expect(records[index]).to.include(flags);
    });
  }
});

describe("with its key log", () => {
  const keysOf = (name) => readFileSync(recording(name, "keys"), "utf8");
  const keyLogOf = (text) => {
    const keyLog = new KeyLog();
    keyLog.read(text);
    return keyLog;
  };

  for (const name of namesIn("recorded").map((file) => basename(file, ".pcap"))) {
    it(`no packet of ${name} stays unopened`, async () => {
      const { records, counters } = await analyze(recording(name), keyLogOf(keysOf(name)));
      const withSecrets = records.filter(
        ({ client_random, chosen_suite }) => chosen_suite && keysOf(name).includes(client_random),
      );
      expect(withSecrets).to.not.be.empty;
      for (const record of withSecrets) {
        expect([record.negotiated_alpn, record.server_transport_parameters.initial_max_data]).to.deep.equal([
          "h3",
          1_048_576,
        ]);
        expect(record.certificate_names).to.deep.equal(record.resumed ? null : ["*.example.test", "localhost"]);
        expect(record.h3_settings).to.have.property("qpack_max_table_capacity");
      }
      expect(["udp_datagram", "initial", "retry", "version_negotiation", "decrypted"]).to.include.members(
        Object.keys(counters),
      );
    });
  }

  it("embedded in pcapng, a capture needs no other", async () => {
    const { section, device, secrets, packet } = pcapngBlocks();
    const packets = (await framesOf(recording("ngtcp2-plain"))).frames.map(({ bytes }) => packet(0, 0, bytes));
    const { records } = await analyze(
      Buffer.concat([section(), device(1), secrets(keysOf("ngtcp2-plain")), ...packets]),
    );
    expect(records[0].negotiated_alpn).to.equal("h3");
  });

  it("but wrong secrets, packets are counted and nothing is made up", async () => {
    const { records, counters } = await analyze(
      recording("ngtcp2-plain"),
      keyLogOf(keysOf("ngtcp2-plain").replace(/.{8}$/gm, "00000000")),
    );
    expect([records[0].negotiated_alpn, counters.decrypted]).to.deep.equal([null, undefined]);
    expect(counters.wrong_keys).to.be.above(3);
  });
});
