import { appendFileSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { expect } from "chai";
import { dissectInput } from "#src/reports/dissect/dissect-input.js";
import { KeyLog } from "#src/wire/keylog/key-log.js";
import { fixture, hexFile, recording, sample, tempFile } from "../../support/files.js";
import { crowd, cryptoFrame, inputOf, pcap, RFC_DCID, RFC_HELLO, toServer } from "../../support/packets.js";
import { pcapngBlocks } from "../../support/pcapng.js";
import { databaseOf, printed, quicsift, refusal, rows } from "../../support/programs.js";

const RFC_FILE = sample("rfc9001-client-initial.hex");
const RFC_PACKET = hexFile(RFC_FILE);

async function treesOf(input, options) {
  const trees = [];
  for await (const tree of (await dissectInput(inputOf(input), { withTrees: true, ...options }, () => {})).frames)
    trees.push(tree);
  return trees;
}

const flattened = (fields) => fields.flatMap((field) => [field, ...flattened(field.children ?? [])]);
const valueIn = (tree, name) => flattened(tree.fields).find((field) => field.name === name)?.value;

describe("the field tree", () => {
  for (const name of readdirSync(fixture("recorded"))
    .filter((file) => file.endsWith(".jsonl"))
    .map((file) => basename(file, ".pcap.expected.jsonl"))) {
    it(`covers every byte of ${name} once: each frame, decrypted packet and hello`, async () => {
      const keyLog = new KeyLog();
      keyLog.read(readFileSync(recording(name, "keys"), "utf8"));
      const trees = await treesOf(recording(name), { keyLog });
      expect(trees.filter(({ sources }) => sources.ClientHello)).to.not.be.empty;
      for (const { frame, fields, sources } of trees) {
        for (const [source, bytes] of Object.entries(sources)) {
          const leaves = flattened(fields).filter((field) => !field.children && field.source === source);
          let end = 0;
          for (const leaf of leaves) {
            expect([leaf.offset, leaf.name === "Not decoded"], `frame ${frame}, ${source}, ${leaf.name}`).to.deep.equal(
              [end, false],
            );
            end += leaf.length;
          }
          expect(leaves.map(({ raw }) => raw).join(""), `frame ${frame}, ${source}`).to.equal(bytes);
        }
      }
    });
  }

  it("shows a varint's width, and HTTP/3's streams and frames", () => {
    expect(printed(["dissect", RFC_FILE]))
      .to.include("Length: 1182 [2-byte varint]")
      .and.include("4611686018427387903 [8-byte varint]");
    const text = printed(["dissect", recording("ngtcp2-plain"), "--keylog", recording("ngtcp2-plain", "keys"), "-V"]);
    for (const part of ["control stream", "SETTINGS", "HEADERS", "NEW_CONNECTION_ID", "HANDSHAKE_DONE", "issued by"])
      expect(text).to.include(part);
  });
});

describe("dissect", () => {
  const text = (bytes) => Buffer.from(Buffer.from(bytes).toString("hex"));
  const INPUTS = {
    "a bare UDP payload": RFC_PACKET,
    "hex in UTF-16": Buffer.from(`\ufeff${RFC_PACKET.toString("hex").toUpperCase()}\r\n`, "utf16le"),
    "a whole frame as a hex stream": text(toServer(RFC_PACKET)),
    "a bare CRYPTO frame": text(cryptoFrame(RFC_HELLO)),
    "a bare ClientHello": RFC_HELLO,
    "a packet whose end was not copied": text(RFC_PACKET.subarray(0, 300)),
  };
  for (const [name, input] of Object.entries(INPUTS)) {
    it(`reads ${name}`, async () => expect(valueIn((await treesOf(input))[0], "Server name")).to.equal("example.com"));
  }

  it("lists a capture's packets, and gives one frame's tree with hex dumps", () => {
    const [first, second] = rows(["dissect", recording("chromium-156")]);
    expect(
      [first, second].map(({ packets: [{ type, packet_number, sni, messages }] }) => [
        type,
        packet_number,
        sni,
        messages,
      ]),
    ).to.deep.equal([
      ["Initial", 1, "www.example.test", []],
      ["Initial", 2, "www.example.test", ["ClientHello"]],
    ]);
    expect(
      printed(["dissect", recording("chromium-156"), "--frame", "2", "-x"]).match(/^\S.* \(\d+ bytes\):$/gm),
    ).to.have.length(3);
    expect(refusal(["dissect", recording("chromium-156"), "--frame", "999"])).to.include("has no frame 999");
  });

  it("shows every value of RFC 9001 A with --keys, from stdin too", () => {
    const shown = printed(["dissect", "-", "--keys"], { input: readFileSync(RFC_FILE) });
    const values = `38762cf7f55934b34d179ae6a4c80cadccbb7f0a c00cf151ca5be075ed0ebfb5c80323c42d6b7db67881289af4008f1f6c357aea
      1f369613dd76d5467730efcbe3b1a22d fa044b2f42a3fd3b46fb255c 9f50449e04a0e810283a1e9933adedd2 d1b1c98dd7689fb8ec11d242b123dc9b
      437b9aec36 c300000001088394c8f03e5157080000449e00000002 00200f746c73313320636c69656e7420696e00`;
    for (const value of values.split(/\s+/)) expect(shown).to.match(new RegExp(` ${value}$`, "m"));
  });

  it("says at which step a packet fails, and opens a lone server packet with --dcid", async () => {
    const failureOf = async (bytes, options) =>
      (await treesOf(bytes, { withKeys: true, ...options }))[0].packets[0].keys.failure;
    const server = hexFile(fixture("vectors/rfc9001-server-initial.hex"));
    expect((await failureOf(server)).cause).to.include("--dcid");
    expect(await failureOf(server, { originalDcid: RFC_DCID })).to.equal(null);
    expect(await failureOf(RFC_PACKET.with(500, 0))).to.satisfy(
      ({ step, cause }) => step === 5 && cause.includes("a byte of the packet was changed"),
    );
    expect(await failureOf(text(RFC_PACKET.with(4, 9).with(500, 0)))).to.include({ step: 1 });
  });
});

describe("show", () => {
  it("gives the packets while the capture is unchanged or has only grown, and then the stored hello, saying so", () => {
    const path = tempFile("moving.pcap");
    copyFileSync(recording("ngtcp2-retry"), path);
    const args = ["show", "1", "--db", databaseOf(path)];
    appendFileSync(path, pcap(crowd(1)).subarray(24));
    expect(printed(args)).to.include("QUIC Retry");
    for (const [change, notice] of [
      [() => writeFileSync(path, pcap(crowd(9))), "has changed"],
      [() => rmSync(path), "is gone"],
    ]) {
      change();
      const { stdout, stderr } = quicsift(args);
      expect(stdout).to.include("Server name: localhost").and.not.include("QUIC Retry");
      expect(stderr).to.include("showing the stored hello").and.include(notice);
    }
  });

  it("finds the right packets deep in a large capture, also where an interface is added on the way", () => {
    const { section, device, packet } = pcapngBlocks();
    const frames = crowd(7000, (index) => `host${index}.test`);
    const lateInterface = [
      section(),
      device(1),
      packet(0, 0, frames[0]),
      device(1),
      ...frames.slice(1).map((frame) => packet(1, 0, frame)),
    ];
    for (const bytes of [pcap(frames), Buffer.concat(lateInterface)]) {
      const trees = rows(["show", "6999", "-r", tempFile("large", bytes)]);
      expect(trees.map(({ frame }) => frame)).to.deep.equal([13_997, 13_998]);
      expect(valueIn(trees[0], "Server name")).to.equal("host6998.test");
    }
  });
});
