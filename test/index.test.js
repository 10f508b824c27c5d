import { createReadStream, readFileSync } from "node:fs";
import { expect } from "chai";
import * as library from "#src/index.js";
import { recording, tempFile } from "./support/files.js";
import { keyed } from "./support/keys.js";
import { framesOf, newHello } from "./support/packets.js";
import { pcapngBlocks } from "./support/pcapng.js";
import { printed, quicsift, rows } from "./support/programs.js";

async function read(...args) {
  const records = [];
  for await (const record of library.readHandshakes(...args)) records.push(record);
  return records;
}

/** No Buffer, and not at the start of its memory. */
const plain = (bytes) => Uint8Array.from([0, ...bytes]).subarray(1);

describe("the library", () => {
  it("exports these names, which every later release must keep", () => {
    expect(Object.keys(library)).to.have.members([
      "DecodeError",
      "InputError",
      "compareClients",
      "explainHandshakes",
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

  it("takes a capture, a key log and an ECH key as bytes", async () => {
    const [capture, keys, pem] = ["chromium-ech.pcap", "chromium-ech.keys", "ech.pem"].map((name) =>
      readFileSync(keyed(name)),
    );
    const records = await read(keyed("chromium-ech.pcap"), { keyLog: `${keys}`, echKey: `${pem}` });
    expect(JSON.stringify(records)).to.include("hidden.example.test");
    for (const source of [capture, plain(capture), Uint8Array.from(capture).buffer]) {
      expect(await read(source, { keyLog: plain(keys), echKey: plain(pem) })).to.deep.equal(
        records.map((record) => ({ ...record, capture: "(bytes)" })),
      );
    }
    expect(await read(new Uint8Array()).catch((error) => error.message)).to.equal("(bytes): is empty");
  });

  it("adds further fields and the raw hello to the same records, from any kind of source", async () => {
    const [path, keyLog] = [recording("trouble"), readFileSync(recording("trouble", "keys"))];
    const fields = ["cipher_suites", "uid", "client_name", "max_idle_timeout"];
    const listed = rows(["list", "-r", path, "-e", fields.join()]);
    for (const source of [() => path, () => readFileSync(path), () => createReadStream(path)]) {
      const usual = await read(source(), { keyLog });
      const records = await read(source(), { keyLog, fields, hello: true });
      expect(records).to.have.length(usual.length);
      for (const [index, { hello, ...record }] of records.entries()) {
        expect(record).to.deep.equal({ ...usual.find(({ frame }) => frame === record.frame), ...listed[index] });
        expect(library.parseClientHello(hello).client_random).to.equal(record.client_random);
      }
    }
    expect(await read(path, { fields: ["snii"] }).catch((error) => error)).to.be.instanceOf(library.InputError);
  });

  it("compares captures and baselines as diff does", async () => {
    const [a, b] = [recording("chromium-156"), recording("firefox-153")];
    const expected = JSON.parse(quicsift(["diff", a, b, "--format", "json"]).stdout);
    expect(await library.compareClients(a, createReadStream(b))).to.deep.equal(expected);
    const baseline = Buffer.from(printed(["diff", a, "--save", "-"]));
    expect(await library.compareClients(baseline, b)).to.deep.equal(expected);
  });

  it("explains the chosen handshakes as explain does", async () => {
    const [path, keys, filter] = [recording("trouble"), recording("trouble", "keys"), "outcome != established"];
    const explanations = [];
    for await (const one of library.explainHandshakes(path, { filter, keyLog: readFileSync(keys) }))
      explanations.push(one);
    expect(explanations[0].ladder).to.not.be.empty;
    expect(explanations).to.deep.equal(rows(["explain", "-r", path, "--keylog", keys, "-Y", filter]));
  });

  it("uses secrets that follow their packets in bytes, as in a file", async () => {
    const { section, device, secrets, packet } = pcapngBlocks();
    const packets = (await framesOf(recording("ngtcp2-plain"))).frames.map(({ bytes }) => packet(0, 0, bytes));
    const keys = secrets(readFileSync(recording("ngtcp2-plain", "keys"), "utf8"));
    const [record] = await read(Buffer.concat([section(), device(1), ...packets, keys]));
    expect(record.negotiated_alpn).to.equal("h3");
  });

  it("takes a plain Uint8Array wherever it takes a Buffer", async () => {
    const hello = newHello({ sni: "plain.test" });
    const { extensions, ...parsed } = library.parseClientHello(hello);
    expect(library.parseClientHello(plain(hello))).to.deep.include({ ...parsed, sni: "plain.test" });

    const [dcid, token, payload] = [8, 40, 60].map((length) => Buffer.alloc(length, 1));
    const sealed = library.sealInitial({ dcid: plain(dcid), token: plain(token), payload: plain(payload) });
    expect(sealed).to.deep.equal(library.sealInitial({ dcid, token, payload }));
    expect(library.openInitial(plain(sealed), { originalDcid: plain(dcid) })).to.deep.include({ dcid, token, payload });

    const path = recording("chromium-156");
    const fromWeb = await read(new Blob([readFileSync(path)]).stream());
    expect(fromWeb).to.deep.equal(await read(createReadStream(path)));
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
