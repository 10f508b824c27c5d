import { expect } from "chai";
import { RowPacker, unpack } from "#src/db/store/packed-values.js";

describe("packed rows", () => {
  const VALUES = [0, -1.5, 2 ** 53 - 1, null, "", "ascii", "é😀\0", 2n ** 63n - 1n, -1n];
  const BLOBS = ["00ff", "", null, "ab".repeat(255)];
  const COLUMNS = [
    { sql: "TEXT", of: (at) => VALUES[at % VALUES.length] },
    { sql: "BLOB", of: (at) => BLOBS[at % BLOBS.length] },
  ];

  it("arrive in another thread as they were added, batch after batch", () => {
    const packer = new RowPacker(COLUMNS, 500);
    for (const length of [500, 0, 7]) {
      const rows = Array.from({ length }, (_, at) => length + at);
      for (const row of rows) packer.add(row);
      const expected = rows.flatMap((row) => {
        const [value, hex] = COLUMNS.map(({ of }) => of(row));
        return [value, hex === null ? null : new Uint8Array(Buffer.from(hex, "hex")), null];
      });
      expect(unpack(structuredClone(packer.take()), 2, 3)).to.deep.equal(expected);
    }
  });

  it("refuse a value that SQLite cannot store", () => {
    expect(() => new RowPacker([{ sql: "TEXT", of: () => [1] }], 1).add(0)).to.throw("column 0");
  });
});
