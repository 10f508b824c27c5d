import { readdirSync } from "node:fs";
import { expect } from "chai";
import { toHex } from "#src/base/bytes/bytes.js";
import { samplesIn } from "#src/db/query/capture-clients.js";
import { baselineText } from "#src/identity/fingerprint/baseline.js";
import { compareSets } from "#src/identity/fingerprint/diff.js";
import { InputError, readHandshakes } from "#src/index.js";
import { openSource } from "#src/wire/capture/source.js";
import { fixture, recording, sample } from "../../support/files.js";

const CAPTURES = [sample(""), fixture("clients/"), fixture("keys/"), fixture("recorded/")].flatMap((folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith(".pcap"))
    .map((name) => `${folder}/${name}`),
);
const sideOf = (source) => samplesIn(openSource(source), {});

describe("a baseline", () => {
  it("compares as its capture does, fingerprints included", async () => {
    const other = await sideOf(recording("rfc9001"));
    for (const path of CAPTURES) {
      const samples = await sideOf(path);
      const saved = await sideOf(Buffer.from(baselineText(samples)));
      expect(compareSets(saved, samples, false, { strict: true }).same, path).to.equal(true);
      expect(compareSets(saved, other), path).to.deep.equal(compareSets(samples, other));
    }
  });

  it("holds no address, name, random, key share, ticket or connection id", async () => {
    for (const path of CAPTURES) {
      const samples = await sideOf(path);
      const secrets = samples.flatMap(({ hello }) =>
        hello.extensions
          .filter(({ code }) => [41, 51, 0xfe0d].includes(code))
          .map(({ body }) => toHex(body.slice(-16))),
      );
      for await (const { client_ip, server_ip, sni, client_random, scid } of readHandshakes(path)) {
        secrets.push(client_ip, server_ip, client_random, sni, sni && toHex(Buffer.from(sni)), scid);
      }
      const text = baselineText(samples);
      expect(
        secrets.filter((secret) => secret?.length > 4 && text.includes(secret)),
        path,
      ).to.deep.equal([]);
    }
  });

  it("is refused with the place of its fault", async () => {
    const text = baselineText(await sideOf(recording("chromium-156")));
    const faults = {
      "no valid JSON": text.slice(0, -20),
      "is JSON, but no baseline": "{}",
      "format 2, which needs a later quicsift": text.replace(": 1,", ": 2,"),
      "clients is missing or malformed": '{"quicsift_baseline":1,"clients":[]}',
      "clients[0].habits.datagram_size is missing": text.replace("1250", '"1250"'),
      "clients[0].hello is malformed": text.replace(/("hello": "\w{100})\w+/, "$1"),
      "clients[0].hello does not give its profile2": text.replace("130113021303", "130213011303"),
    };
    for (const [message, faulty] of Object.entries(faults)) {
      const error = await sideOf(Buffer.from(faulty)).catch((thrown) => thrown);
      expect(error, message).to.be.instanceOf(InputError);
      expect(error.message).to.include(message);
    }
  });
});
