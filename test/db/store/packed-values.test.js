import { expect } from "chai";
import { RowPacker, unpack } from "#src/db/store/packed-values.js";

describe("packed rows", () => {
  const VALUES = [0, -1.5, 2 ** 53 - 1, null, "", "ascii", "é😀\0", 2n ** 63n - 1n, -1n];
  const BLOBS = ["00ff", "", null, "ab".repeat(255)];

  it("arrive in another thread as they were added, batch after batch", () => {
    const packer = new RowPacker([false, true], 500);
    for (const length of [500, 0, 7]) {
      const rows = Array.from({ length }, (_, at) => [VALUES[(length + at) % VALUES.length], BLOBS[at % BLOBS.length]]);
      for (const row of rows) packer.add(row);
      const bytes = (hex) => (hex === null ? null : new Uint8Array(Buffer.from(hex, "hex")));
      const expected = rows.flatMap(([value, hex]) => [value, bytes(hex), null]);
      expect(unpack(structuredClone(packer.take()), 2, 3)).to.deep.equal(expected);
    }
  });

  it("refuse a value that SQLite cannot store", () => {
    expect(() => new RowPacker([false], 1).add([{}])).to.throw("column 0");
  });
});
