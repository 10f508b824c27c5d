import { expect } from "chai";
import fc from "fast-check";
import { endOfZeros, viewOf } from "#src/base/bytes/bytes.js";
import { DecodeError } from "#src/base/bytes/errors.js";
import { Ranges } from "#src/base/bytes/ranges.js";
import { Reader } from "#src/base/bytes/reader.js";
import { MAX_VARINT } from "#src/base/bytes/varint.js";
import { Writer } from "#src/base/bytes/writer.js";
import { hex } from "../../support/files.js";

describe("varints", () => {
  it("read as in RFC 9000 A.1", () => {
    const values = ["c2197c5eff14e88c", "9d7f3e7d", "7bbd", "25", "4025"].map((text) =>
      new Reader(hex(text)).exactVarint("value"),
    );
    expect(values).to.deep.equal([151288809941952652n, 494878333, 15293, 37, 37]);
  });

  it("come back exactly, up to 2^62-1", () => {
    const anyWidth = fc.tuple(fc.bigInt(0n, MAX_VARINT), fc.bigInt(0n, 62n)).map(([value, shift]) => value >> shift);
    fc.assert(
      fc.property(anyWidth, (value) => {
        const given = value > Number.MAX_SAFE_INTEGER ? value : Number(value);
        expect(new Reader(new Writer().varint(given).finish()).exactVarint("value")).to.equal(given);
      }),
      { examples: [[MAX_VARINT], [2n ** 53n - 1n], [2n ** 53n], [63n], [64n]] },
    );
  });

  it("refuse what does not fit", () => {
    expect(() => new Writer().varint(MAX_VARINT + 1n)).to.throw(RangeError);
  });
});

describe("a Reader", () => {
  it("names the field whose bytes run out", () => {
    expect(() => new Reader(hex("05616263")).opaque(1, "Token")).to.throw(
      DecodeError,
      "Token at offset 1 needs 5 bytes, but 3 are left",
    );
  });

  it("keeps a child within its length", () => {
    const child = new Reader(hex("0161ffff")).vector(1, "List");
    expect(() => child.u16("Item")).to.throw(DecodeError, "Item");
  });
});

describe("a view", () => {
  it("shares the bytes that `subarray` gives, whichever array was viewed before", () => {
    const sources = [Buffer.from("0123456789"), Buffer.from("xxabcdefghij").subarray(2), new Uint8Array(10).fill(7)];
    fc.assert(
      fc.property(fc.constantFrom(...sources), fc.nat(12), fc.nat(12), (bytes, start, end) => {
        const [view, expected] = [viewOf(bytes, start, end), bytes.subarray(start, end)];
        return (
          view.buffer === bytes.buffer && view.byteOffset === expected.byteOffset && view.length === expected.length
        );
      }),
    );
  });
});

describe("a run of zeros", () => {
  it("ends at its first other byte, or with its range", () => {
    fc.assert(
      fc.property(fc.nat(1600), fc.nat(1600), fc.nat(1600), (start, length, other) => {
        const bytes = Buffer.alloc(3300);
        bytes[start + other] = 1;
        return endOfZeros(bytes, start, start + length) === start + Math.min(length, other);
      }),
    );
  });
});

describe("Ranges", () => {
  it("agree with a plain list of the bytes that have arrived", () => {
    const span = fc
      .tuple(fc.nat(60), fc.integer({ min: 1, max: 12 }))
      .map(([start, length]) => [start, start + length]);
    fc.assert(
      fc.property(fc.array(span), span, (added, [start, end]) => {
        const [ranges, isThere] = [new Ranges(), Array(80).fill(false)];
        for (const [from, to] of added) {
          ranges.add(from, to);
          isThere.fill(true, from, to);
        }
        expect(ranges.contiguous).to.equal(isThere.indexOf(false));
        expect(ranges.covers(start, end)).to.equal(isThere.slice(start, end).every(Boolean));
        expect(ranges.overlaps(start, end)).to.equal(isThere.slice(start, end).some(Boolean));
      }),
    );
  });
});
