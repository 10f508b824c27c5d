import { expect } from "chai";
import fc from "fast-check";
import { Reader } from "#src/base/bytes/reader.js";
import { Trace } from "#src/base/bytes/trace.js";
import { GoogleHellos } from "#src/wire/gquic/google-hellos.js";
import { readChlo, textOf } from "#src/wire/gquic/message.js";
import { nullHash } from "#src/wire/gquic/null-hash.js";
import { hex } from "../../support/files.js";
import { join } from "../../support/layers.js";
import { chlo, googlePacket, plainNullHash } from "../../support/transports.js";

const CHLO = chlo({ PAD: "-".repeat(200), SNI: "old.test", VER: "Q043", UAID: "Chrome/70", ICSL: hex("1e000000") });

/** A datagram is the client's payload, or `{ payload, length, isAnswer }`. */
function found(...datagrams) {
  const connections = [];
  const hellos = new GoogleHellos((connection) => connection.isFinal && connections.push({ ...connection }));
  for (const [index, datagram] of datagrams.entries()) {
    const { payload, length = payload.length, isAnswer } = datagram.payload ? datagram : { payload: datagram };
    const [sourcePort, destinationPort] = isAnswer ? [443, 5000] : [5000, 443];
    const time = { seconds: index, nanos: 0, digits: 6 };
    const endpoints = { source: "::1", sourcePort, destination: "::1", destinationPort };
    hellos.receive({ frame: index + 1, time, flow: { key: "flow" }, payload, length, ...endpoints });
  }
  hellos.finish();
  return connections;
}

describe("Google QUIC", () => {
  for (const number of [24, 33, 34, 37, 39, 43, 44, 46, 48, 49, 50]) {
    it(`joins a Q0${number} CHLO from packets out of order, and marks or refuses a damaged one`, () => {
      const [start, rest] = [CHLO.subarray(0, 100), CHLO.subarray(100)];
      const packets = [googlePacket(number, rest, { offset: 100 }), googlePacket(number, start)];
      const [connection, ...others] = found(...packets, ...packets);
      expect(others).to.be.empty;
      expect(connection).to.deep.include({
        hello: CHLO,
        isWhole: true,
        hasWrongHash: false,
        frames: [1, 2],
        dcid: "0102030405060708",
      });
      expect(connection.version).to.equal(Buffer.from(`Q0${number}`).readUInt32BE());
      const damaged = googlePacket(number, CHLO);
      damaged[150] ^= 1;
      expect(found(damaged).map(({ hasWrongHash }) => hasWrongHash)).to.deep.equal(number < 50 ? [true] : []);
    });
  }

  /** As an anonymizer leaves a packet: with another connection id, and the old hash. */
  const anonymized = (data, offset) => googlePacket(43, data, { offset, cid: "ff02030405060708" }).fill(1, 1, 2);

  it("joins a CHLO of which any packets have a wrong hash", () => {
    const [start, rest] = [CHLO.subarray(0, 100), CHLO.subarray(100)];
    for (const packets of [
      [anonymized(start), anonymized(rest, 100)],
      [anonymized(start), googlePacket(43, rest, { offset: 100 })],
      [googlePacket(43, start), anonymized(rest, 100)],
    ]) {
      expect(found(...packets)[0]).to.deep.include({ hello: CHLO, isWhole: true, hasWrongHash: true });
    }
  });

  it("prefers a sound copy to an earlier one with a wrong hash", () => {
    const [connection, ...others] = found(anonymized(chlo({ SNI: "bad.test" })), googlePacket(43, CHLO));
    expect(others).to.be.empty;
    expect(connection).to.deep.include({ hello: CHLO, hasWrongHash: false });
  });

  it("takes no encrypted packet for a CHLO, though it looks like a frame", () => {
    expect(found(anonymized(Buffer.alloc(200, 0x5a)))).to.be.empty;
  });

  it("hashes as FNV-1a-128 does", () => {
    fc.assert(fc.property(fc.uint8Array({ size: "large" }), (bytes) => plainNullHash(bytes).equals(nullHash(bytes))));
  });

  it("gives a connection's first CHLO alone, and notes the answer", () => {
    const second = googlePacket(46, chlo({ SNI: "second.test" }), { offset: CHLO.length });
    const connections = found(googlePacket(46, CHLO), { payload: hex("4001aabb"), isAnswer: true }, second);
    expect(connections).to.have.lengthOf(1);
    expect(connections[0]).to.deep.include({
      hello: CHLO,
      answered: true,
      responseMs: 1000,
      versionNegotiation: false,
    });
  });

  it("gives the second CHLO, behind its ACK, where the capture lacks the first", () => {
    for (const before of ["", "40 04 2420 03 00", "65 0009 0000 01 0002 01 0001 02 01 00000010 02 0010"]) {
      const connections = found(googlePacket(46, CHLO, { offset: 1024, before }));
      expect(connections.map(({ hello }) => hello)).to.deep.equal([CHLO]);
    }
  });

  it("starts anew with another version or connection id", () => {
    const offer = { payload: join("09 0102030405060708", Buffer.from("Q039Q035")), isAnswer: true };
    const other = googlePacket(39, CHLO, { cid: "1112131415161718" });
    const connections = found(googlePacket(43, CHLO), offer, googlePacket(39, CHLO), other);
    expect(connections.map(({ frame }) => frame)).to.deep.equal([1, 3, 4]);
    expect(connections.map(({ versionNegotiation }) => versionNegotiation)).to.deep.equal([true, false, false]);
  });

  it("gives what a cut packet holds, at every length", () => {
    const packet = googlePacket(43, CHLO);
    for (let length = 0; length < packet.length - 3; length++) {
      const hellos = found({ payload: packet.subarray(0, length), length: packet.length }).map(({ hello }) => hello);
      expect(hellos).to.deep.equal(length < 36 ? [] : [CHLO.subarray(0, length - 32)]);
    }
  });

  it("reads a CHLO's tags and values", () => {
    const trace = new Trace("CHLO");
    const message = readChlo(new Reader(CHLO, trace));
    expect(message).to.deep.include({ tags: ["PAD", "SNI", "VER", "UAID", "ICSL"], fault: undefined });
    expect(["SNI", "UAID", "ALPN"].map((tag) => textOf(message, tag))).to.deep.equal(["old.test", "Chrome/70", null]);
    expect(trace.fields.at(-1)).to.include({ name: "ICSL (idle timeout in seconds)", value: "30" });
  });

  it("names the fault of a CHLO that is cut or malformed", () => {
    for (let length = 0; length < CHLO.length; length++) {
      expect(readChlo(new Reader(CHLO.subarray(0, length))).fault).to.match(/needs \d+ bytes/);
    }
    expect(readChlo(new Reader(Buffer.from(CHLO).fill(0, 20, 24))).fault).to.match(/SNI ends before it starts/);
    expect(readChlo(new Reader(Buffer.from(CHLO).fill(200, 4, 5))).fault).to.match(/200 tags/);
  });
});
