import { createReadStream, readFileSync } from "node:fs";
import { expect } from "chai";
import * as library from "#src/index.js";
import { recording, tempFile } from "./support/files.js";

async function read(...args) {
  const records = [];
  for await (const record of library.readHandshakes(...args)) records.push(record);
  return records;
}

describe("the library", () => {
  it("exports these names, which every later release must keep", () => {
    expect(Object.keys(library)).to.have.members([
      "DecodeError",
      "InputError",
      "openInitial",
      "parseClientHello",
      "readHandshakes",
      "sealInitial",
    ]);
  });

  it("reads the same handshakes from a file and from a stream, with a key log's text", async () => {
    const [path, keyLog] = [recording("chromium-156"), readFileSync(recording("chromium-156", "keys"), "utf8")];
    const fromFile = await read(path, { keyLog });
    expect(fromFile.map(({ negotiated_alpn }) => negotiated_alpn)).to.deep.equal(Array(4).fill("h3"));
    expect(await read(createReadStream(path), { keyLog })).to.deep.equal(
      fromFile.map((record) => ({ ...record, capture: "(stream)" })),
    );
  });

  it("warns of what it could not read, and throws an InputError for what is no capture", async () => {
    const warnings = [];
    await read(tempFile("cut", readFileSync(recording("chromium-156")).subarray(0, 5000)), {
      onWarning: (message) => warnings.push(message),
    });
    expect(warnings.join()).to.include("cut short at offset");
    expect(await read(tempFile("text", "hello")).catch((error) => error)).to.be.instanceOf(library.InputError);
  });
});
