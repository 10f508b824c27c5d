import { randomBytes } from "node:crypto";
import { expect } from "chai";
import fc from "fast-check";
import { builtInServerHello } from "#src/reports/craft/hellos.js";
import { writeServerHello } from "#src/wire/tls/server-hello.js";
import { hex } from "../../support/files.js";
import { join } from "../../support/layers.js";
import { CLIENT, clientNumber, newHello, pcap, SERVER } from "../../support/packets.js";
import { record, segment, segments, tcpHellosIn } from "../../support/transports.js";

const HELLO = newHello({ padding: 1500 });
const STREAM = record(HELLO);
const NOTHING = Buffer.alloc(0);
const answer = (bytes, options) => segments(bytes, { from: SERVER, to: CLIENT, sequence: 7000, ...options });
const hellosIn = async (frames) => (await tcpHellosIn(frames)).map(({ hello }) => Buffer.from(hello));

describe("TLS hellos over TCP", () => {
  it("gives a hello with its endpoints, frames and answer", async () => {
    const syn = segment(CLIENT, SERVER, 999, NOTHING, 0x02);
    const [found, ...others] = await tcpHellosIn([syn, ...segments(STREAM), ...answer(record(builtInServerHello()))]);
    expect(others).to.be.empty;
    expect(found).to.deep.include({ hello: HELLO, frame: 2, frames: [2, 3, 4], isWhole: true, responseMs: 2 });
    expect(found).to.include({ clientIp: "10.0.0.1", clientPort: 50_000, serverIp: "192.0.2.9", serverPort: 443 });
    expect(found.serverHello.cipherSuite).to.equal(0x1301);
  });

  it("joins any records from any segments, in any order, repeated or overlapping", async () => {
    const cuts = (length) => fc.uniqueArray(fc.integer({ min: 1, max: length - 1 }), { maxLength: 6 });
    const parts = (points, length) => [0, ...points.sort((a, b) => a - b)].map((at, i) => [at, points[i] ?? length]);
    const ranks = fc.array(fc.nat(), { minLength: 14, maxLength: 14 });
    const sequences = fc.constantFrom(0, 2 ** 31 - 100, 2 ** 32 - 100);
    const property = async (recordCuts, segmentCuts, overlap, rank, sequence) => {
      const stream = join(...parts(recordCuts, HELLO.length).map(([a, b]) => record(HELLO.subarray(a, b))));
      const frames = parts(segmentCuts, stream.length)
        .flatMap(([a, b]) =>
          [b, b + overlap].map((end) => segment(CLIENT, SERVER, sequence + a, stream.subarray(a, end))),
        )
        .map((frame, index) => [rank[index], frame])
        .sort(([a], [b]) => a - b);
      expect(await hellosIn(frames.map(([, frame]) => frame))).to.deep.equal([HELLO]);
    };
    await fc.assert(fc.asyncProperty(cuts(HELLO.length), cuts(HELLO.length), fc.nat(50), ranks, sequences, property));
  });

  it("reads a hello and an answer that come a byte at a time", async () => {
    const frames = [...segments(STREAM, { size: 1 }), ...answer(record(builtInServerHello()), { size: 3 })];
    const found = await tcpHellosIn(frames);
    expect(found.map(({ hello, serverHello }) => [hello, serverHello.cipherSuite])).to.deep.equal([[HELLO, 0x1301]]);
  });

  it("finds one over IPv6, in a SYN, and after STARTTLS", async () => {
    const [from, to] = [1, 2].map((last) => ({ address: hex(`20010db8${"00".repeat(11)}0${last}`), port: 25 }));
    expect(await hellosIn(segments(STREAM, { from, to }).reverse())).to.deep.equal([HELLO]);
    const [, rest] = segments(STREAM);
    expect(await hellosIn([segment(CLIENT, SERVER, 999, STREAM.subarray(0, 1400), 2), rest])).to.deep.equal([HELLO]);
    const command = segment(CLIENT, SERVER, 990, Buffer.from("STARTTLS\r\n"));
    expect(await hellosIn([command, ...segments(STREAM)])).to.deep.equal([HELLO]);
  });

  it("gives one hello for a connection, however late it is repeated", async () => {
    const again = segments(STREAM).map((bytes) => ({ bytes, seconds: 100 }));
    const frames = [...segments(STREAM), ...answer(record(builtInServerHello())), ...again];
    expect(await hellosIn(frames)).to.deep.equal([HELLO]);
  });

  it("gives the first hello where the server asks for a second", async () => {
    const random = hex("cf21ad74e59a6111be1d8c021e65b891c2a211167abb8c5e079e09e2c8a8339c");
    const request = record(writeServerHello({ random, sessionId: NOTHING, cipherSuite: 0x1302, extensions: [] }));
    const found = await tcpHellosIn([
      ...segments(STREAM),
      ...answer(join(request, record(hex("01"), 20))),
      ...segments(STREAM, { sequence: 1000 + STREAM.length }),
      ...answer(record(builtInServerHello()), { sequence: 7000 + request.length + 6 }),
    ]);
    expect(found.map((each) => [each.helloRetry, each.serverHello.cipherSuite])).to.deep.equal([[true, 0x1301]]);
  });

  it("tells apart connections that use the same ports, even with the same sequence numbers", async () => {
    const hellos = [newHello(), newHello(), newHello()];
    const frames = hellos.flatMap((hello, index) => segments(record(hello), { sequence: index === 2 ? 9e8 : 1 }));
    expect(await hellosIn(frames)).to.deep.equal(hellos);
  });

  it("keeps interleaved connections apart", async () => {
    const hellos = Array.from({ length: 300 }, () => newHello({ padding: 1500 }));
    const pairs = hellos.map((hello, index) => segments(record(hello), { from: clientNumber(index) }));
    expect(await hellosIn([1, 0].flatMap((half) => pairs.map((pair) => pair[half])))).to.deep.equal(hellos);
  });

  it("notes an alert, and an answer that is not TLS", async () => {
    const [alerted] = await tcpHellosIn([...segments(STREAM), ...answer(record(hex("0270"), 21))]);
    expect(alerted).to.include({ answered: true, alert: 112, serverHello: undefined });
    const [http] = await tcpHellosIn([...segments(STREAM), ...answer(Buffer.from("HTTP/1.1 400 Bad Request\r\n"))]);
    expect(http).to.include({ answered: true, alert: undefined, serverHello: undefined });
    const [acknowledged] = await tcpHellosIn([...segments(STREAM), segment(SERVER, CLIENT, 7000, NOTHING, 0x10)]);
    expect(acknowledged).to.include({ answered: false });
  });

  it("gives the start of a hello that lacks a segment or was cut", async () => {
    const [lacking] = await tcpHellosIn(segments(STREAM).slice(0, 1));
    expect(lacking).to.deep.include({ hello: HELLO.subarray(0, 1395), isWhole: false, isCut: false });
    const [cut] = await tcpHellosIn(pcap(segments(STREAM), { snapLength: 200 }));
    expect(cut).to.deep.include({ hello: HELLO.subarray(0, 141), isWhole: false, isCut: true });
  });

  it("finds nothing in other data, and is not kept from a hello by a false start", async () => {
    const others = [randomBytes(300_000), hex("16"), hex("1603010005"), record(hex("0b00000100")), hex("160301ffff01")];
    const frames = others.flatMap((bytes, index) => segments(bytes, { from: clientNumber(index) }));
    expect(await hellosIn(frames)).to.be.empty;
    const falseStart = segments(Buffer.from("\x16 is no record"), { sequence: 985, size: 1 });
    expect(await hellosIn([...falseStart, ...segments(STREAM)])).to.deep.equal([HELLO]);
  });
});
