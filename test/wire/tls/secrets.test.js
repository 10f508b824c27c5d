import { X509Certificate } from "node:crypto";
import { rootCertificates } from "node:tls";
import { brotliCompressSync, deflateSync } from "node:zlib";
import { expect } from "chai";
import { DecodeError } from "#src/base/bytes/errors.js";
import { Reader } from "#src/base/bytes/reader.js";
import { Writer } from "#src/base/bytes/writer.js";
import { KeyLog } from "#src/wire/keylog/key-log.js";
import { MAX_CERTIFICATE_CHAIN, readCompressedCertificate } from "#src/wire/tls/certificate.js";
import { MESSAGE, writeMessage } from "#src/wire/tls/message.js";

describe("a key log", () => {
  it("is read with comments, CRLF, upper case and lines for other protocols, and names the malformed ones", () => {
    const [log, random, secret] = [new KeyLog(), "AB".repeat(32), "01".repeat(32)];
    const lines = [
      "# made by hand",
      "",
      `CLIENT_TRAFFIC_SECRET_0 ${random} ${secret}`,
      `CLIENT_RANDOM ${random} 00`,
      `SERVER_TRAFFIC_SECRET_0 ${random} 01`,
    ];
    expect(log.read(lines.join("\r\n"))).to.deep.equal({ entries: 2, malformed: [5] });
    expect(log.secretsOf(random.toLowerCase())).to.deep.equal({ clientTraffic: Buffer.from(secret, "hex") });
  });
});

describe("a compressed certificate", () => {
  const certificate = rootCertificates
    .map((pem) => new X509Certificate(pem))
    .find(({ subject }) => subject.includes("CN=ISRG Root X1"));
  const chain = new Writer()
    .u8(0)
    .vector(3, (list) => list.opaque(3, certificate.raw).u16(0))
    .finish();
  const read = (algorithm, compressed) =>
    readCompressedCertificate(
      new Reader(
        writeMessage(MESSAGE.CompressedCertificate, (body) =>
          body.u16(algorithm).uint(chain.length, 3).opaque(3, compressed),
        ),
      ),
    );

  it("gives its names, issuer and expiry from zlib and brotli", () => {
    const facts = {
      names: ["ISRG Root X1"],
      issuer: "C=US, O=Internet Security Research Group, CN=ISRG Root X1",
      expires: "2035-06-04T11:04:38Z",
    };
    expect([read(1, deflateSync(chain)), read(2, brotliCompressSync(chain))]).to.deep.equal([facts, facts]);
  });

  it("is not unpacked beyond the limit", () => {
    expect(() => read(1, deflateSync(Buffer.alloc(MAX_CERTIFICATE_CHAIN + 1)))).to.throw(DecodeError, "do not unpack");
  });
});
