import { createHmac } from "node:crypto";
import { expect } from "chai";
import fc from "fast-check";
import { toHex } from "#src/base/bytes/bytes.js";
import { DecodeError, openInitial, sealInitial } from "#src/index.js";
import { hmac } from "#src/wire/quic/hmac.js";
import { recoverPacketNumber } from "#src/wire/quic/protection.js";
import { fixture, hexFile, sample } from "../../support/files.js";
import { RFC_DCID, RFC_HELLO } from "../../support/packets.js";

const bytes = (minLength, maxLength = minLength) => fc.uint8Array({ minLength, maxLength });
const RFC_PACKET = hexFile(sample("rfc9001-client-initial.hex"));

describe("Initial protection", () => {
  const vectors = [
    ["RFC 9001's client packet", RFC_PACKET, "client"],
    ["RFC 9001's server packet", hexFile(fixture("vectors/rfc9001-server-initial.hex")), "server"],
    ["RFC 9369's client packet", hexFile(fixture("vectors/rfc9369-client-initial.hex")), "client"],
    ["RFC 9369's server packet", hexFile(fixture("vectors/rfc9369-server-initial.hex")), "server"],
  ];
  for (const [name, packet, sender] of vectors) {
    it(`opens ${name}, and seals it back byte for byte`, () => {
      const opened = openInitial(packet, { sender, originalDcid: RFC_DCID });
      if (sender === "client") expect(toHex(opened.crypto[0].data)).to.equal(toHex(RFC_HELLO));
      else expect(toHex(opened.crypto[0].data)).to.match(/^020000560303/);
      expect(toHex(sealInitial(opened, { sender, originalDcid: RFC_DCID }))).to.equal(toHex(packet));
    });
  }

  it("opens whatever it seals", () => {
    const packet = fc.record({
      version: fc.constantFrom(1, 0x6b3343cf, 0xff00001d, 0xfaceb002),
      dcid: bytes(0, 20),
      scid: bytes(0, 20),
      token: bytes(0, 80),
      packetNumber: fc.nat(255),
      packetNumberLength: fc.integer({ min: 1, max: 4 }),
      payload: bytes(3, 1400),
    });
    const plain = (fields, keys) =>
      keys.map((key) => (fields[key].length === undefined ? fields[key] : toHex(fields[key])));
    fc.assert(
      fc.property(packet, fc.constantFrom("client", "server"), (fields, sender) => {
        const keys = Object.keys(fields);
        expect(plain(openInitial(sealInitial(fields, { sender }), { sender }), keys)).to.deep.equal(
          plain(fields, keys),
        );
      }),
    );
  });

  it("notices a change in any byte, and fails cleanly on every prefix", () => {
    for (let at = 0; at < RFC_PACKET.length; at++) {
      expect(() => openInitial(RFC_PACKET.with(at, RFC_PACKET[at] ^ 4)), `byte ${at}`).to.throw(DecodeError);
      expect(() => openInitial(RFC_PACKET.subarray(0, at)), `prefix ${at}`).to.throw(DecodeError);
    }
  });

  it("recovers a packet number from its low bytes", () => {
    expect(recoverPacketNumber(0x9b32, 2, 0xa82f30ea)).to.equal(0xa82f9b32); // RFC 9000 A.3
    expect(recoverPacketNumber(0x01, 1, 0xfe)).to.equal(0x101);
    expect(recoverPacketNumber(0xff, 1, 0x101)).to.equal(0xff);
    expect(recoverPacketNumber(0xff, 1, -1)).to.equal(0xff);
  });
});

describe("HMAC", () => {
  it("equals node:crypto's, for keys shorter and longer than a block", () => {
    const upTo300 = fc.uint8Array({ maxLength: 300, size: "max" });
    fc.assert(
      fc.property(fc.constantFrom("sha256", "sha384"), upTo300, upTo300, (name, key, message) => {
        expect(toHex(hmac(name, key, message))).to.equal(createHmac(name, key).update(message).digest("hex"));
      }),
    );
  });
});
