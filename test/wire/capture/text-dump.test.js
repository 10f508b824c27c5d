import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { streamInput } from "#src/wire/capture/input.js";
import { recording } from "../../support/files.js";
import { fortigateDump } from "../../support/layers.js";
import { analyze, exchange, framesOf, inputOf, newHello } from "../../support/packets.js";
import { needs, output } from "../../support/programs.js";

const FRAMES = exchange(newHello({ sni: "dumped.test", padding: 1200 }));
const DUMP = fortigateDump(FRAMES);
const bytesOf = async (input) => (await framesOf(input)).frames.map(({ bytes }) => Buffer.from(bytes));
const brief = async (input) => (await analyze(input)).records.map(({ sni, status, ja4 }) => [sni, status, ja4]);

describe("a text dump", () => {
  it("of FortiGate gives its frames and their times", async () => {
    expect(await bytesOf(Buffer.from(DUMP))).to.deep.equal(FRAMES);
    const [record] = (await analyze(Buffer.from(DUMP))).records;
    expect(record).to.include({ sni: "dumped.test", status: "complete", time: "2026-03-04T12:00:00.250000Z" });
  });

  it("is read in small chunks, with CRLF, in UTF-16, compressed, and after a long preamble", async () => {
    for (const input of [
      inputOf(Buffer.from(DUMP.replaceAll("\n", "\r\r\n")), 7),
      inputOf(Buffer.from(`\ufeff${DUMP}`, "utf16le"), 33),
      gzipSync(DUMP),
      inputOf(Buffer.from(`${"\x1b[1mfw # show\x1b[0m\n".repeat(5000)}${DUMP}`), 16_384),
    ]) {
      expect(await bytesOf(input)).to.deep.equal(FRAMES);
    }
  });

  it("gives the same frames and times with any line ends, colour codes and no-break spaces, however it is chunked", async () => {
    const expected = await framesOf(Buffer.from(DUMP));
    const otherView = "Decrypted QUIC (2 bytes):\n0000  01 02\n\n";
    const coloured = DUMP.replace(/^\S+/gm, "\x1b[1;38;5;208m$&\x1b(B\x1b[m\x1b[K");
    for (const lineEnd of ["\n", "\r", "\r\n", "\r\r\n"]) {
      for (const text of [`${DUMP}\n${otherView}`, coloured, DUMP.replaceAll(" ", "\u00a0")]) {
        const bytes = Buffer.from(text.replaceAll("\n", lineEnd));
        for (const chunkSize of [1, 7, 1 << 16])
          expect(await framesOf(inputOf(bytes, chunkSize))).to.deep.equal(expected);
      }
    }
  });

  it("does not take a text column for hex", async () => {
    for (const end of ["12", "cafe", "ab cd", "0123456789a"]) {
      const frame = Buffer.concat([FRAMES[0].subarray(0, 48), Buffer.from(end)]);
      expect(await bytesOf(Buffer.from(fortigateDump([frame])))).to.deep.equal([frame]);
    }
  });

  it("has no time where its lines have no date", async () => {
    const { records } = await analyze(Buffer.from(DUMP.replaceAll("2026-03-04 ", "")));
    expect(records[0]).to.include({ status: "complete", time: null });
  });

  it("keeps a packet's start where a line is lost, and reads on", async () => {
    const { frames, faults } = await framesOf(Buffer.from(DUMP.replace(/^0x0040.*\n/m, "")));
    expect(frames.map(({ bytes, originalLength }) => [bytes.length, originalLength])).to.deep.equal([
      [64, FRAMES[0].length],
      [FRAMES[1].length, FRAMES[1].length],
    ]);
    expect(faults.map(([code]) => code)).to.deep.equal(["damaged_record"]);
  });

  it("without bytes is refused at once, though its pipe stays open", async () => {
    async function* endless() {
      yield Buffer.from("12:00:00.000001 IP 10.0.0.1.50000 > 192.0.2.9.443: UDP, length 1200\n".repeat(2));
      expect.fail("more was asked for");
    }
    const error = await framesOf(streamInput("pipe", endless())).catch((refusal) => refusal);
    expect(error.message).to.include("tcpdump -xx");
  });

  it("of tcpdump or tshark gives the handshakes of the capture that it prints", async function () {
    needs(this, "tcpdump", "tshark");
    const path = recording("ngtcp2-retry");
    const dumpOf = (program, ...options) => Buffer.from(output(program, ["-nr", path, ...options]));
    const expected = await brief(path);
    expect(expected).not.to.be.empty;
    for (const option of ["-x", "-xx", "-X", "-vXX"])
      expect(await brief(dumpOf("tcpdump", option))).to.deep.equal(expected);
    expect(await bytesOf(dumpOf("tshark", "-x"))).to.deep.equal(await bytesOf(path));
    expect(await framesOf(dumpOf("tshark", "-Px", "-t", "ud"))).to.deep.equal(await framesOf(path));
    expect(await framesOf(dumpOf("tcpdump", "-tt", "-XX"))).to.deep.equal(await framesOf(path));
  });
});
