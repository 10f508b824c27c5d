import { expect } from "chai";
import { Reader } from "#src/base/bytes/reader.js";
import { splitDatagram } from "#src/wire/quic/coalesced.js";
import { readLongHeader, writeInitialHeader } from "#src/wire/quic/header.js";
import { sealFlight } from "#src/wire/quic/initial.js";
import { initialKeys } from "#src/wire/quic/keys.js";
import { sealPacket } from "#src/wire/quic/protection.js";
import { isValidRetry, retryTag } from "#src/wire/quic/retry.js";
import { familyOf, versionName } from "#src/wire/quic/versions.js";
import { hex } from "../../support/files.js";
import { join } from "../../support/layers.js";
import { analyze, cryptoFrame, newHello, pcapFile, RFC_DCID, toServer } from "../../support/packets.js";
import { quicsift } from "../../support/programs.js";

describe("mvfst's versions", () => {
  it("have their salts", () => {
    const saltOf = (version) => Buffer.from(familyOf(version).salt).toString("hex");
    expect([0xfaceb003, 0xfaceb004].map(familyOf)).to.deep.equal([familyOf(1), familyOf(1)]);
    for (const version of [0xfaceb014, 0xfaceb015])
      expect(saltOf(version)).to.equal("ca6b74a5ce82fc04436bf2ea75e78c56c8c08d24");
  });

  it("open under any salt that they have had", async () => {
    const [hello, family] = [newHello(), familyOf(0xfaceb014)];
    const flight = [cryptoFrame(hello, 0, 100), cryptoFrame(hello, 100)].map((payload, packetNumber) => {
      const fields = {
        version: 0xfaceb00e,
        dcid: RFC_DCID,
        scid: hex(""),
        token: hex(""),
        packetNumber,
        packetNumberLength: 1,
      };
      const header = { bytes: writeInitialHeader(fields, family, payload.length), packetNumber };
      return sealPacket(initialKeys(family, RFC_DCID, "client"), header, payload);
    });
    const { records } = await analyze(flight.map((datagram) => toServer(datagram)));
    expect(records.map(({ status, quic_version }) => [status, quic_version])).to.deep.equal([
      ["complete", "0xfaceb00e"],
    ]);
  });

  it("may have draft 29's Retry tag, which version 1 may not", () => {
    const passes = (version) => {
      const untagged = hex(`f0 ${version} 00 04aabbccdd 746f6b656e`);
      const retry = join(untagged, retryTag(familyOf(0xff00001d).retry, RFC_DCID, untagged));
      return [RFC_DCID, hex("00")].map((dcid) => isValidRetry(retry, readLongHeader(new Reader(retry)), dcid));
    };
    expect(passes("faceb002")).to.deep.equal([true, false]);
    expect(passes("00000001")).to.deep.equal([false, false]);
  });
});

describe("a SCONE packet", () => {
  const [initial] = sealFlight(newHello(), { dcid: RFC_DCID });

  it("ends with its ids, and hides no packet behind it", async () => {
    for (const version of ["6f7dc0fd", "ef7dc0fd"]) {
      const scone = join(`ff ${version} 08`, RFC_DCID, "00");
      const { records, counters } = await analyze([toServer(join(scone, initial, "c813"))]);
      expect(records.map(({ quic_version, findings }) => [quic_version, findings])).to.deep.equal([["0x00000001", []]]);
      expect(counters).to.deep.equal({ udp_datagram: 1, initial: 1 });
      const parts = splitDatagram(join(scone, Buffer.alloc(30, 0x41)));
      expect(parts.map(({ type, end }) => [type, end])).to.deep.equal([
        ["scone", 15],
        ["short", 45],
      ]);
      expect(versionName(Number.parseInt(version, 16))).to.equal("SCONE");
    }
  });
});

describe("a capture of draft 20", () => {
  it("is named, and said not to be read", () => {
    const packets = [join("c3 ff000014 50", RFC_DCID, "00 449e", Buffer.alloc(1182, 7)), Buffer.alloc(40, 0x41)];
    const { stderr } = quicsift(["list", "-r", pcapFile(packets.map((packet) => toServer(packet)))]);
    expect(stderr).to.include("1 packet of QUIC draft-20, which is not read").and.not.include("Start capturing");
  });
});
