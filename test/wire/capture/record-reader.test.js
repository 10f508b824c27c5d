import { gzipSync } from "node:zlib";
import { expect } from "chai";
import fc from "fast-check";
import { streamInput } from "#src/wire/capture/input.js";
import { PcapReader, pcapVariantAt } from "#src/wire/capture/pcap.js";
import { tempFile } from "../../support/files.js";
import { exchange, framesOf, inputOf, pcap } from "../../support/packets.js";
import { pcapngBlocks } from "../../support/pcapng.js";
import { quicsift } from "../../support/programs.js";

const [A, B] = [1, 2].map((fill) => Buffer.alloc(61, fill));
const pcapngOf = (frames, { section, device, packet } = pcapngBlocks()) =>
  Buffer.concat([section(), device(1), ...frames.map((frame) => packet(0, 0, frame))]);
const FORMATS = {
  pcap,
  pcapng: pcapngOf,
  "big-endian pcapng": (frames) => pcapngOf(frames, pcapngBlocks(false)),
};
const withZeros = (bytes, count) => Buffer.concat([bytes], bytes.length + count);

async function brief(input) {
  const { frames, faults } = await framesOf(input);
  return [frames.map(({ bytes }) => bytes[0]), faults];
}

describe("zeros in the place of records", () => {
  const sizes = [fc.integer({ min: 16, max: 5000 }), fc.integer({ min: 1, max: 600 })];
  for (const [name, fileOf] of Object.entries(FORMATS)) {
    const [first, both] = [fileOf([A]), fileOf([A, B])];

    it(`are named at the end of a ${name}, as a file, piped or compressed`, async () => {
      await fc.assert(
        fc.asyncProperty(...sizes, async (count, chunkSize) => {
          const bytes = withZeros(both, count);
          const file = inputOf(bytes, chunkSize);
          for (const input of [file, streamInput("pipe", file.read()), gzipSync(bytes)]) {
            expect(await brief(input)).to.deep.equal([[1, 2], [["trailing_zeros", both.length]]]);
          }
        }),
        { numRuns: 30 },
      );
    });

    it(`are damage in the middle of a ${name}, and hide no record`, async () => {
      await fc.assert(
        fc.asyncProperty(...sizes, async (count, chunkSize) => {
          const bytes = Buffer.concat([withZeros(first, count), both.subarray(first.length)]);
          expect(await brief(inputOf(bytes, chunkSize))).to.deep.equal([[1, 2], [["damaged_record", first.length]]]);
        }),
        { numRuns: 30 },
      );
    });
  }

  it("are named beside the block in which they start", async () => {
    const start = pcapngOf([A]).length;
    expect(await brief(withZeros(pcapngOf([A, B]).subarray(0, start + 40), 5000))).to.deep.equal([
      [1],
      [
        ["damaged_record", start],
        ["trailing_zeros", start + 40],
      ],
    ]);
  });

  it("cost a few looks for each chunk, not one for each byte", () => {
    let looks = 0;
    class Counting extends PcapReader {
      readRecord(...args) {
        looks++;
        return super.readRecord(...args);
      }
    }
    const [start, chunk] = [pcap([A]), Buffer.alloc(250_000)];
    const reader = new Counting({ frame() {}, fault() {} }, pcapVariantAt(start, 0));
    reader.push(start);
    for (let count = 0; count < 400; count++) reader.push(chunk);
    expect(looks).to.be.within(400, 400 * 50);
  });

  it("get a warning, and leave the capture the one that is stored", () => {
    const [sound, database] = [pcap(exchange()), tempFile("zeros.db")];
    const ingest = (bytes) => quicsift(["ingest", tempFile("zeros.pcap", bytes), "--db", database]).stderr;
    expect(ingest(withZeros(sound, 1e6)))
      .to.include(`only zeros from offset ${sound.length} on`)
      .and.include("1 new handshake");
    expect(ingest(sound)).to.include("0 new handshakes");
  });
});
