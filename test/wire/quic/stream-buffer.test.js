import { expect } from "chai";
import fc from "fast-check";
import { StreamBuffer } from "#src/wire/quic/stream-buffer.js";

// Mostly zeros, so that overlaps agree about as often as they differ.
const bytes = fc.array(fc.constantFrom(0, 0, 0, 0, 0, 1), { maxLength: 8 }).map((values) => Buffer.from(values));
const packets = fc.array(fc.array(fc.record({ offset: fc.nat(24), data: bytes }), { maxLength: 4 }), { maxLength: 4 });

describe("a stream buffer", () => {
  it("keeps the first of each byte, and says whether the last pieces differed from it or from each other", () => {
    const check = (all) => {
      const [stream, first] = [new StreamBuffer(), []];
      for (const pieces of all) {
        let differs = false;
        for (const { offset, data } of pieces) {
          for (const [at, byte] of data.entries()) {
            first[offset + at] ??= byte;
            differs ||= first[offset + at] !== byte;
          }
        }
        stream.add(pieces);
        expect(stream.wasContradicted).to.equal(differs);
      }
      for (const { offset, data } of stream.piecesWithin())
        expect([...data]).to.deep.equal(first.slice(offset, offset + data.length));
    };
    fc.assert(fc.property(packets, check), { numRuns: 2000 });
  });
});
