import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { expect } from "chai";
import fc from "fast-check";
import { formatTime, timeOf } from "#src/wire/capture/frame.js";
import { streamInput } from "#src/wire/capture/input.js";
import { hex, recording, tempFile } from "../../support/files.js";
import { analyze, framesOf, inputOf, pcap } from "../../support/packets.js";
import { pcapngBlocks } from "../../support/pcapng.js";
import { needs, output, refusal } from "../../support/programs.js";

const FIREFOX = readFileSync(recording("firefox-153"));
const [A, B, C] = [1, 2, 3].map((fill) => Buffer.alloc(61, fill));
const brief = ({ frames }) =>
  frames.map((frame) => [frame.number, frame.linkType, timeOf(frame) && formatTime(frame), frame.bytes[0]]);
const piped = (bytes, chunkSize) => streamInput("pipe", Readable.from(inputOf(bytes, chunkSize).read()));

describe("pcap", () => {
  it("is read in both byte orders, with micro- or nanoseconds", async () => {
    const file = (words) => Buffer.concat([hex(words), A]);
    const big = (magic) => `${magic} 00020004 00000000 00000000 0000ffff 00000001  00000001 00000007 0000003d 0000003d`;
    const little = (magic) =>
      Buffer.from(hex(big(magic)))
        .swap32()
        .toString("hex");
    for (const order of [big, little]) {
      expect(brief(await framesOf(file(order("a1b2c3d4"))))).to.deep.equal([[1, 1, "1970-01-01T00:00:01.000007Z", 1]]);
      expect(brief(await framesOf(file(order("a1b23c4d"))))).to.deep.equal([
        [1, 1, "1970-01-01T00:00:01.000000007Z", 1],
      ]);
    }
  });

  it("gives the same frames through pcap-parser on a pipe as from a file, however it is chunked or cut", async () => {
    await fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 7, max: 5000 }),
        fc.integer({ min: 24, max: FIREFOX.length }),
        async (chunkSize, length) => {
          const bytes = FIREFOX.subarray(0, length);
          expect(await framesOf(piped(bytes, chunkSize))).to.deep.equal(await framesOf(bytes));
        },
      ),
      { numRuns: 30 },
    );
  });

  it("keeps all before a cut, and gives the offset", async () => {
    const { frames, faults } = await framesOf(pcap([A, B]).subarray(0, -1));
    expect([frames.length, faults]).to.deep.equal([1, [["file_cut", 24 + 16 + 61]]]);
  });

  it("refuses a record that claims gigabytes, and reads on, from a pipe too", async () => {
    const bytes = pcap([A, B, C]);
    bytes.writeUInt32LE(0xfffffff0, 24 + 77 + 8);
    for (const input of [bytes, piped(bytes, 50)]) {
      const { frames, faults } = await framesOf(input);
      expect([frames.map(({ bytes }) => bytes[0]), faults]).to.deep.equal([[1, 3], [["block_too_large", 101]]]);
    }
  });

  it("reads files that were joined with cat", async () => {
    const { frames } = await framesOf(Buffer.concat([pcap([A]), pcap([B], { linkType: 101 })]));
    expect(frames.map(({ linkType }) => linkType)).to.deep.equal([1, 101]);
  });
});

describe("pcapng", () => {
  const [little, big] = [pcapngBlocks(true), pcapngBlocks(false)];

  it("is read with several sections, interfaces, byte orders, resolutions and offsets, and odd blocks", async () => {
    const file = Buffer.concat([
      ...[
        little.section(),
        little.device(1),
        little.device(101, 9, 60),
        little.packet(1, 1_500_000_001, A),
        little.block(0x1234, B),
      ],
      ...[big.section(), big.device(113, 0x8a), big.packet(0, 1024 + 512, B), big.simple(C)],
    ]);
    for (const chunkSize of [1, 1000]) {
      expect(brief(await framesOf(inputOf(file, chunkSize)))).to.deep.equal([
        [1, 101, "1970-01-01T00:01:01.500000001Z", 1],
        [2, 113, "1970-01-01T00:00:01.5000Z", 2],
        [3, 113, null, 3],
      ]);
    }
  });

  it("counts a damaged block and an unknown interface, and reads on", async () => {
    const damaged = little.packet(0, 0, B).fill(0xff, 4, 8);
    const { frames, faults } = await framesOf(
      Buffer.concat([little.section(), little.device(1), little.packet(7, 0, A), damaged, little.packet(0, 0, C)]),
    );
    expect([frames.map(({ bytes }) => bytes[0]), faults.map(([code]) => code)]).to.deep.equal([
      [3],
      ["unknown_interface", "block_too_large"],
    ]);
  });
});

describe("a converted recording", () => {
  const essence = async (capture) =>
    (await analyze(capture)).records.map(({ frame, time, ...rest }) => ({ ...rest, time: Date.parse(time) }));
  const sameAsOriginal = async (capture) =>
    expect(await essence(capture))
      .to.deep.equal(await essence(FIREFOX))
      .and.to.have.length(8);
  const converted = (program, argsFor) => {
    const path = tempFile("converted");
    output(program, argsFor(recording("firefox-153"), path));
    return path;
  };

  it("gives the same handshakes as pcapng, in nanoseconds, and with every packet doubled", async function () {
    needs(this, "editcap", "mergecap");
    for (const format of ["pcapng", "nsecpcap", "modpcap"])
      await sameAsOriginal(converted("editcap", (from, to) => ["-F", format, from, to]));
    await sameAsOriginal(converted("mergecap", (from, to) => ["-w", to, from, from]));
  });
});

describe("what is no capture", () => {
  const INPUTS = {
    "an empty file": ["", "is empty"],
    bzip2: [hex(`425a68${"00".repeat(30)}`), "bzcat"],
    zip: [hex(`504b0304${"00".repeat(30)}`), "unzip"],
    "a text export": ["No.  Time  Source  Destination  Protocol\n", "Save the packets as pcap"],
    "a key log": [readFileSync(recording("ngtcp2-plain", "keys")), "--keylog"],
    noise: [hex("00ff".repeat(30)), "is not a pcap or pcapng capture"],
  };
  for (const [name, [content, advice]] of Object.entries(INPUTS)) {
    it(`is named with the way out: ${name}`, () => {
      const path = tempFile("input.pcap", content);
      expect(refusal(["list", "-r", path]))
        .to.include(`${path}: `)
        .and.include(advice);
    });
  }
});
