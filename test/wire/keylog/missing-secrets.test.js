import { readFileSync } from "node:fs";
import { expect } from "chai";
import { readKeyLogs } from "#src/db/ingest/key-log-file.js";
import { readHandshakes } from "#src/index.js";
import { hex, recording, tempFile } from "../../support/files.js";
import { keyLogWithout } from "../../support/keys.js";
import { analyze, clientNumber, exchange, framesOf, newHello, pcap, toServer } from "../../support/packets.js";
import { pcapngBlocks } from "../../support/pcapng.js";
import { quicsift, rows } from "../../support/programs.js";

const notesOf = (...args) =>
  rows(["dissect", ...args]).flatMap(({ note, packets }) => (note ? [note] : packets.map((packet) => packet.note)));

describe("a packet that stays closed", () => {
  const CASES = [
    ["ngtcp2-0rtt", "no_keys", "CLIENT_EARLY_TRAFFIC_SECRET"],
    ["ngtcp2-plain", "no_keys", "SERVER_HANDSHAKE_TRAFFIC_SECRET"],
    ["chromium-156", "short_header", "SERVER_TRAFFIC_SECRET_0"],
    ["chromium-156", "short_header", "CLIENT_TRAFFIC_SECRET_0"],
  ];
  for (const [name, code, label] of CASES) {
    it(`for lack of ${label} is not blamed on wrong keys`, async () => {
      const keys = keyLogWithout(recording(name, "keys"), new RegExp(label));
      const { counters } = await analyze(recording(name), readKeyLogs([keys], expect.fail));
      expect(counters).to.have.property(`${code}:${label}`);
      expect(counters).to.not.have.property("wrong_keys");
      expect(notesOf(recording(name), "--keylog", keys)).to.include(`the key log lacks ${label}`);
    });
  }

  it("because the snap length cut it is not blamed on them either", async () => {
    const frames = (await framesOf(recording("ngtcp2-plain"))).frames.map(({ bytes }) => bytes);
    frames.push(frames.pop().subarray(0, -1));
    const capture = pcap(frames);
    capture.writeUInt32LE(frames.at(-1).length + 1, capture.length - frames.at(-1).length - 4); // its length on the wire
    const notes = notesOf(tempFile("cut.pcap", capture), "--keylog", recording("ngtcp2-plain", "keys"));
    expect(notes.filter(Boolean)).to.deep.equal(["cut by the snap length"]);
  });

  it("because a pcapng's secrets are of other connections makes ingest, dissect and the library say so", async () => {
    const { section, device, secrets, packet } = pcapngBlocks();
    const keys = secrets(readFileSync(recording("ngtcp2-plain", "keys"), "utf8"));
    const path = tempFile("other.pcapng", Buffer.concat([section(), device(1), keys, packet(0, 0, exchange()[0])]));
    const said = [quicsift(["dissect", path]).stderr, quicsift(["list", "-r", path]).stderr];
    for await (const _ of readHandshakes(path, { onWarning: (message) => said.push(message) }));
    expect(said.filter((text) => text.includes("the key log in the capture matches no connection"))).to.have.length(3);
  });
});

describe("a short header with a greased fixed bit", () => {
  it("is QUIC to dissect in Firefox's connections", () => {
    expect(new Set(notesOf(recording("firefox-153")))).to.deep.equal(new Set([null, "needs a key log"]));
  });

  it("is known by its connection's ports or id, unlike STUN and a stranger's datagram", async () => {
    const hello = exchange(newHello(), { isAnswered: true });
    const { records } = await analyze(hello);
    const greased = (cid) => Buffer.concat([hex(`15 ${cid}`)], 60);
    const later = [
      toServer(greased("01020304")),
      toServer(greased(records[0].server_scid), clientNumber(1)),
      toServer(greased("01020304"), clientNumber(2)),
      toServer(Buffer.concat([hex("0001 0008 2112a442")], 28)),
    ];
    expect(notesOf(tempFile("greased.pcap", pcap([...hello, ...later]))).slice(-4)).to.deep.equal([
      "needs a key log",
      "needs a key log",
      "not QUIC",
      "not QUIC",
    ]);
  });
});
