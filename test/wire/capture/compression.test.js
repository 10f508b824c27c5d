import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { decompress } from "#src/wire/capture/compression/decompress.js";
import { hex, tempFile } from "../../support/files.js";
import { analyze, crowd, framesOf, inputOf, pcap } from "../../support/packets.js";
import { needs, refusal } from "../../support/programs.js";

const FRAMES = crowd(100);
const CAPTURE = pcap(FRAMES);
const pack = (command, input = CAPTURE) => {
  const [program, ...args] = command.split(" ");
  return execFileSync(program, ["-cq", ...args], { input, maxBuffer: 1 << 28 });
};
const flipped = (bytes, at) => bytes.with(at, bytes.at(at) ^ 1);

async function unpacked(bytes, chunkSize) {
  const chunks = [];
  for await (const chunk of decompress(inputOf(bytes, chunkSize).read())) chunks.push(chunk);
  return Buffer.concat(chunks).toString("base64");
}

async function read(bytes, chunkSize) {
  const { frames, faults } = await framesOf(inputOf(bytes, chunkSize));
  return [frames.length, ...faults.map(([code]) => code)];
}

/** With where each has the checksum of its content, counted from the end. */
const PACKERS = { gzip: -6, zstd: -2, xz: -28, lz4: -2 };

for (const [program, checksumAt] of Object.entries(PACKERS)) {
  describe(`a capture in ${program}`, () => {
    let packed;
    before(function () {
      needs(this, program);
      packed = pack(program);
    });

    it("gives the same bytes, however it is chunked", async () => {
      const expected = CAPTURE.toString("base64");
      for (const chunkSize of [1 << 18, 4099]) expect(await unpacked(packed, chunkSize)).to.equal(expected);
      expect(await read(pack(program, pcap(FRAMES.slice(0, 1))), 1)).to.deep.equal([1]);
    });

    it("may be several streams, with zeros after them, or packed twice", async () => {
      const halves = [CAPTURE.subarray(0, 9999), CAPTURE.subarray(9999)].map((half) => pack(program, half));
      expect(await read(Buffer.concat([halves[0], Buffer.alloc(4), halves[1], Buffer.alloc(512)]))).to.deep.equal([
        200,
      ]);
      expect(await read(pack(program, packed))).to.deep.equal([200]);
    });

    it("loses nothing to bytes after its end", async () => {
      expect(await read(Buffer.concat([packed, Buffer.from("Connection closed.\n")]))).to.deep.equal([
        200,
        program === "xz" ? "damaged_compression" : "trailing_bytes",
      ]);
    });

    it("is not passed as sound with a wrong checksum", async () => {
      const [count, ...faults] = await read(flipped(packed, checksumAt));
      if (program !== "xz") expect([count, ...faults]).to.deep.equal([200, "wrong_checksum"]);
      else expect([count > 190, faults.at(-1)]).to.deep.equal([true, "damaged_compression"]);
    });

    it("is not passed as sound with a damaged byte", async () => {
      const [, ...faults] = await read(flipped(packed, packed.length - 5000));
      expect(faults.at(-1)).to.be.oneOf(["wrong_checksum", "damaged_compression"]);
    });

    it("keeps what it held before a cut", async () => {
      const [count, ...faults] = await read(pack(program === "lz4" ? "lz4 -B4" : program).subarray(0, -6000));
      expect(count).to.be.within(50, 199);
      expect(faults).to.deep.equal(["file_cut"]);
      expect(await read(packed.subarray(0, -1))).to.deep.equal([200, "file_cut"]);
    });
  });
}

describe("a compressed capture", () => {
  it("is read with each option of its format", async function () {
    needs(this, "zstd", "xz", "lz4");
    const repeating = pcap([...FRAMES.slice(0, 20), ...FRAMES.slice(0, 20), ...FRAMES.slice(0, 20), ...FRAMES]);
    const expected = repeating.toString("base64");
    for (const command of [
      "zstd --no-check",
      "xz -C crc32",
      "xz -C none",
      "xz -1 -T2 --block-size=50000",
      "lz4 -B4 -BD -BX",
      "lz4 --no-frame-crc",
    ]) {
      expect(await unpacked(pack(command, repeating)), command).to.equal(expected);
    }
    const skippable = hex("502a4d18 02000000 abcd");
    expect(await read(Buffer.concat([skippable, pack("lz4"), skippable]))).to.deep.equal([200]);
  });

  it("is read with every optional field of a gzip header", async () => {
    const header = hex("1f8b081e 00000000 0003 0200 aabb 6e00 6300 0000");
    expect(await read(Buffer.concat([header, gzipSync(CAPTURE).subarray(10)]))).to.deep.equal([200]);
  });

  it("is unpacked rightly where zstd's matches reach far back", async function () {
    needs(this, "zstd");
    const noise = randomBytes(1 << 20);
    const original = Buffer.concat([noise, Buffer.alloc(40 << 20), noise]);
    const packed = pack("zstd -1 --long=27", original);
    expect(packed.length).to.be.below(1.5 * noise.length);
    expect((await unpacked(packed)) === original.toString("base64")).to.equal(true);
  });

  it("is refused past the limit of its window, with the way in", async function () {
    needs(this, "zstd", "xz");
    expect((await analyze(pack("xz --lzma2=dict=64MiB,mf=hc3"))).records).to.have.length(100);
    for (const [command, advice] of [
      ["zstd --long=28", /limit of 128 MiB.*zstd -dc --long=31/],
      ["xz --lzma2=dict=96MiB,mf=hc3", /limit of 64 MiB.*xzcat/],
    ]) {
      expect(refusal(["list", "-r", tempFile("packed", pack(command))])).to.match(advice);
    }
  });
});
