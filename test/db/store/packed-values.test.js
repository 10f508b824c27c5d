import { expect } from "chai";
import { unpack, ValuePacker } from "#src/db/store/packed-values.js";

describe("packed values", () => {
  const VALUES = [0, -1.5, 2 ** 53 - 1, null, "", "ascii", "é😀\0", [], [0, -3], ["a"], 2n ** 62n, true, { a: 1 }];

  it("arrive in another thread as they were added, batch after batch", () => {
    const packer = new ValuePacker();
    for (const values of [Array(500).fill(VALUES).flat(), [], VALUES.toReversed()]) {
      for (const value of values) packer.add(value);
      expect(unpack(structuredClone(packer.take()))).to.deep.equal(values);
    }
  });
});
