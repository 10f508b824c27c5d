import { randomBytes } from "node:crypto";
import { expect } from "chai";
import fc from "fast-check";
import { IDLE_SECONDS } from "#src/analysis/track/connection-table.js";
import { toHex } from "#src/base/bytes/bytes.js";
import { Writer } from "#src/base/bytes/writer.js";
import { writeInitialHeader } from "#src/wire/quic/header.js";
import { sealFlight, sealInitial } from "#src/wire/quic/initial.js";
import { initialKeys } from "#src/wire/quic/keys.js";
import { sealPacket } from "#src/wire/quic/protection.js";
import { retryTag } from "#src/wire/quic/retry.js";
import { familyOf } from "#src/wire/quic/versions.js";
import { hex, recording, tempFile } from "../../support/files.js";
import {
  analyze,
  clientNumber,
  cryptoFrame,
  exchange,
  initial,
  newHello,
  pcap,
  RFC_DCID,
  toClient,
  toServer,
} from "../../support/packets.js";
import { needs, output } from "../../support/programs.js";

const dcid = RFC_DCID;
const only = async (capture) => {
  const { records } = await analyze(capture);
  expect(records).to.have.length(1);
  return records[0];
};

describe("a hello", () => {
  it("is the same for any split and order of its CRYPTO frames", async () => {
    const hello = newHello({ padding: 1800 });
    const { ja3, client_random, transport_parameters } = await only(exchange(hello));
    const cuts = fc.uniqueArray(fc.integer({ min: 1, max: hello.length - 1 }), { maxLength: 12 });
    const layouts = cuts.chain((places) => {
      const borders = [0, ...places.sort((a, b) => a - b), hello.length];
      const frames = borders.slice(1).map((end, index) => cryptoFrame(hello, borders[index], end));
      return fc.tuple(fc.shuffledSubarray(frames, { minLength: frames.length }), fc.integer({ min: 1, max: 4 }));
    });
    await fc.assert(
      fc.asyncProperty(layouts, async ([frames, perPacket]) => {
        const packets = Array.from({ length: Math.ceil(frames.length / perPacket) }, (_, number) =>
          toServer(
            initial(
              frames.slice(number * perPacket, (number + 1) * perPacket).flatMap((frame) => [frame, hex("010000")]),
              { dcid, packetNumber: number },
            ),
          ),
        );
        expect(await only(packets)).to.deep.include({
          status: "complete",
          frame: 1,
          ja3,
          client_random,
          transport_parameters,
          findings: [],
        });
      }),
    );
  });

  it("may fill all 64 KiB that its extensions can", async () => {
    expect(await only(exchange(newHello({ padding: 65_000 })).reverse())).to.include({ status: "complete" });
  });

  it("with a gap is incomplete, and gives the name and protocols that lie behind the gap", async () => {
    const hello = newHello({ sni: "late.test" });
    const record = await only([toServer(initial([cryptoFrame(hello, 0, 40), cryptoFrame(hello, 45)], { dcid }))]);
    expect(record).to.deep.include({
      status: "incomplete",
      sni: "late.test",
      alpn: ["h3"],
      ja3: null,
      ja4: null,
      profile: null,
    });
  });

  it("whose lengths do not add up is malformed", async () => {
    expect(await only(exchange(newHello().fill(0xff, 39, 40)))).to.deep.include({
      status: "malformed",
      ja4: null,
      findings: ["malformed_hello"],
    });
  });

  it("that the snap length cut is truncated, and has no fingerprint", async () => {
    const record = await only(pcap(exchange(newHello({ sni: "cut.test" }), { isAnswered: true }), { snapLength: 150 }));
    expect(record).to.include({
      status: "truncated",
      sni: "cut.test",
      ja3: null,
      ja4: null,
      profile: null,
      answered: true,
    });
  });

  it("is truncated after `editcap -s 400`", async function () {
    needs(this, "editcap");
    const path = tempFile("cut.pcap");
    output("editcap", ["-s", "400", recording("ngtcp2-plain"), path]);
    expect(await only(path)).to.include({ status: "truncated", ja4: null });
  });

  it("is never made up from cut packets of noise", async () => {
    const noise = Array.from({ length: 3000 }, (_, index) =>
      toServer(
        Buffer.concat([hex("c000000001 08"), randomBytes(8), hex("00 00 449e"), randomBytes(1182)]),
        clientNumber(index),
      ),
    );
    expect(await analyze(pcap(noise, { snapLength: 300 }))).to.deep.equal({
      records: [],
      counters: { udp_datagram: 3000, cut_packet: 3000 },
    });
  });
});

describe("versions", () => {
  const drafts = Array.from({ length: 13 }, (_, index) => 0xff000016 + index);
  const versions = [
    1,
    0x6b3343cf,
    0x709a50c4,
    0x54303530,
    0x54303531,
    0xfacefeed,
    0xfaceb001,
    0xfaceb002,
    0xfaceb00e,
    0xfaceb010,
    0xfaceb013,
    ...drafts,
  ];

  it("that are known open in both directions", async () => {
    for (const version of versions) {
      const record = await only(exchange(newHello(), { version, isAnswered: true }));
      expect([record.status, Number(record.quic_version), Number(record.negotiated_version)]).to.deep.equal([
        "complete",
        version,
        version,
      ]);
    }
  });

  it("that are unknown are tried under the known salts", async () => {
    const family = familyOf(0xff00001d);
    const payload = Buffer.concat([cryptoFrame(newHello())], 1170);
    const fields = { version: 0x12345678, dcid, scid: hex(""), token: hex(""), packetNumber: 0, packetNumberLength: 1 };
    const packet = sealPacket(
      initialKeys(family, dcid, "client"),
      { bytes: writeInitialHeader(fields, family, payload.length), packetNumber: 0 },
      payload,
    );
    expect(await only([toServer(packet)])).to.deep.include({
      status: "complete",
      quic_version: "0x12345678",
      findings: ["unknown_version"],
    });
    expect((await analyze([toServer(packet.fill(1, 100, 110))])).counters).to.have.property(
      "unknown_version:0x12345678",
      1,
    );
  });

  it("of Google QUIC are counted by name", async () => {
    const frames = ["c3 51303436 50", "0d 0102030405060708 51303433"].map((header) =>
      toServer(Buffer.concat([hex(header)], 1350)),
    );
    expect((await analyze(frames)).counters).to.include({ "google_quic:Q046": 1, "google_quic:Q043": 1 });
  });
});

describe("connections", () => {
  const retry = (scid, originalDcid = dcid) => {
    const untagged = new Writer().u8(0xf0).u32(1).u8(0).opaque(1, scid).bytes(hex("746f6b656e")).finish();
    return toClient(Buffer.concat([untagged, retryTag(familyOf(1).retry, originalDcid, untagged)]));
  };

  it("have the Retry tag of RFC 9001 A.4", () => {
    expect(toHex(retryTag(familyOf(1).retry, dcid, hex("ff000000010008f067a5502a4262b5746f6b656e")))).to.equal(
      "04a265ba2eff4d829058fb3f0f2496ba",
    );
  });

  it("keep one record across a Retry, and ignore a second", async () => {
    const [hello, scid] = [newHello(), randomBytes(8)];
    const again = exchange(hello, { dcid: scid, token: hex("746f6b656e"), packetNumber: 1, isAnswered: true });
    const { records, counters } = await analyze([
      ...exchange(hello, { dcid }),
      retry(scid),
      retry(randomBytes(8)),
      ...again,
    ]);
    expect(records).to.have.length(1);
    expect(records[0]).to.include({ retry: true, dcid: toHex(dcid), response_ms: 1, chosen_group: "x25519" });
    expect(counters).to.include({ retry: 1, ignored_retry: 1 });
  });

  it("ignore a Retry that is late or has a wrong tag", async () => {
    expect(await only([...exchange(newHello(), { dcid, isAnswered: true }), retry(randomBytes(8))])).to.include({
      retry: false,
    });
    expect(await only([...exchange(newHello(), { dcid }), retry(dcid, randomBytes(8))])).to.deep.include({
      retry: false,
      findings: ["bad_retry_tag"],
    });
  });

  it("make a new record of a new hello under an old DCID", async () => {
    const { records } = await analyze(
      ["a.test", "b.test"].flatMap((sni) => exchange(newHello({ sni, padding: 1500 }), { dcid })),
    );
    expect(records.map(({ sni, status }) => `${sni} ${status}`)).to.deep.equal(["a.test complete", "b.test complete"]);
  });

  it("are told apart on one port, with empty connection ids and packets in turn", async () => {
    const [a, b] = ["a.test", "b.test"].map((sni) => exchange(newHello({ sni, padding: 1500 }), { isAnswered: true }));
    const { records } = await analyze(a.flatMap((frame, index) => [frame, b[index]]));
    expect(records.map(({ sni, chosen_group }) => `${sni} ${chosen_group}`)).to.deep.equal([
      "a.test x25519",
      "b.test x25519",
    ]);
  });

  it("take an answer that was captured before its question", async () => {
    expect(await only(exchange(newHello(), { isAnswered: true }).reverse())).to.include({
      answered: true,
      chosen_group: "x25519",
    });
  });

  it("are one on both sides of a NAT", async () => {
    const hello = newHello();
    const { records, counters } = await analyze(
      [1, 2].flatMap((index) => exchange(hello, { dcid, client: clientNumber(index) })),
    );
    expect([records.length, counters.second_address]).to.deep.equal([1, 1]);
  });

  it("are read from offloaded segments, with or without zeros between them", async () => {
    const [first, second] = sealFlight(newHello({ padding: 1500 }), { dcid });
    for (const gap of [0, 3, 200])
      expect(await only([toServer(Buffer.concat([first, Buffer.alloc(gap), second]))])).to.include({
        status: "complete",
      });
  });

  it("note a CONNECTION_CLOSE's code, alert and reason", async () => {
    const close = sealInitial(
      { dcid: hex(""), scid: dcid, payload: hex("1c 4178 06 02 6e6f") },
      { sender: "server", originalDcid: dcid },
    );
    expect(await only([...exchange(newHello(), { dcid }), toClient(close)])).to.include({
      closed_by: "server",
      close_code: 0x178,
      close_alert: "no_application_protocol",
      close_reason: "no",
    });
  });
});

describe("limits", () => {
  it("refuse CRYPTO bytes far out, and keep the hello", async () => {
    const { records, counters } = await analyze([
      toServer(initial([hex("06 bfffffff 01 00"), cryptoFrame(newHello())], { dcid })),
    ]);
    expect([records[0].status, counters.hello_too_large]).to.deep.equal(["complete", 1]);
  });

  it("end a pending hello by capture time", async () => {
    const [first, second] = exchange(newHello({ padding: 1500 }));
    const statuses = async (seconds) =>
      (await analyze([first, { bytes: second, seconds }])).records.map(({ status }) => status);
    expect(await statuses(IDLE_SECONDS - 1)).to.deep.equal(["complete"]);
    expect(await statuses(IDLE_SECONDS + 2)).to.deep.equal(["incomplete", "incomplete"]);
  });
});
