import { expect } from "chai";
import { Reader } from "#src/base/bytes/reader.js";
import { ja3String } from "#src/identity/fingerprint/ja3.js";
import { ja4 } from "#src/identity/fingerprint/ja4.js";
import { npf } from "#src/identity/fingerprint/npf.js";
import { longFingerprints } from "#src/identity/hello/long-fingerprints.js";
import { readClientHello } from "#src/wire/tls/client-hello.js";
import { parametersOf } from "#src/wire/tls/parameters.js";
import { ROOT } from "../../support/files.js";
import { databaseOf, rows } from "../../support/programs.js";

describe("the fingerprints that are not stored", () => {
  it("are the same from what hellos share as from each hello alone, whichever byte differs", () => {
    const sql =
      "SELECT hex(hello) AS hello FROM raw_hellos JOIN records ON id = handshake_id GROUP BY shape_id LIMIT 4";
    const samples = rows(["sql", sql, "--db", databaseOf(`${ROOT}/samples`)]);
    expect(samples).to.have.length(4);
    for (const sample of samples) {
      const bytes = Buffer.from(sample.hello, "hex");
      for (let at = 0; at < bytes.length; at++) {
        const hello = readClientHello(new Reader(Uint8Array.from(bytes).with(at, bytes[at] ^ 1)));
        const version = at % 3;
        const { ja4_o, ja4_ro } = ja4(hello, version ? "quic" : "tcp");
        const alone = { ja3_string: ja3String(hello), ja4_o, ja4_ro, npf: version ? npf(hello, version) : null };
        expect(longFingerprints(hello, version ? parametersOf(hello) : [], version), `byte ${at}`).to.deep.equal(alone);
      }
    }
  });
});
