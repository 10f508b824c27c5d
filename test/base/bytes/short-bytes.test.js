import { expect } from "chai";
import fc from "fast-check";
import { ShortBytes } from "#src/base/bytes/short-bytes.js";

// Few values, so that many pairs differ in one byte, or only by zeros at the end.
const ids = fc.array(fc.constantFrom(0, 0, 0, 0xff), { maxLength: 26, size: "max" }).map((bytes) => Buffer.from(bytes));
const anyBytes = fc.uint8Array({ maxLength: 255, size: "max" }).map((bytes) => Buffer.from(bytes));
const check = (...parts) => fc.assert(fc.property(...parts), { numRuns: 3000 });

describe("short bytes", () => {
  it("keep their range of a buffer, whatever lies around it and becomes of it", () => {
    check(anyBytes, anyBytes, (bytes, around) => {
      const data = Buffer.concat([around, bytes, around]);
      const value = ShortBytes.of(data, around.length, bytes.length);
      data.fill(1);
      expect([value.length, value.hex, value.body]).to.deep.equal([bytes.length, bytes.toString("hex"), bytes]);
    });
  });

  it("are equal when their bytes are", () => {
    check(ids, fc.nat(25), fc.nat(26), (bytes, at, length) => {
      const flipped = bytes.map((byte, index) => (index === at ? byte ^ 1 : byte));
      for (const other of [bytes, flipped, Buffer.concat([bytes], length)])
        expect(ShortBytes.of(bytes).equals(ShortBytes.of(other))).to.equal(bytes.equals(other));
    });
  });

  it("are found in data as far as it goes", () => {
    check(ids, fc.nat(30), fc.nat(30), (bytes, at, end) => {
      const data = Buffer.concat([Buffer.of(7), bytes, Buffer.of(7, 7)])
        .map((byte, index) => (index === at ? byte ^ 1 : byte))
        .subarray(0, end);
      const agrees = bytes.every((byte, index) => 1 + index >= data.length || data[1 + index] === byte);
      expect(ShortBytes.of(bytes).isAt(data, 1)).to.equal(agrees);
    });
  });
});
