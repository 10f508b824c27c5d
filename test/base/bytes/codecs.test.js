import { expect } from "chai";
import fc from "fast-check";
import { asJson, BYTES, listOf, NUMBER, objectOf } from "#src/base/bytes/codecs.js";
import { Reader } from "#src/base/bytes/reader.js";
import { Writer } from "#src/base/bytes/writer.js";

function writtenWith(codec, value) {
  const writer = new Writer();
  codec.write(writer, value);
  return writer.finish();
}

describe("an object's codec", () => {
  // More members than one mask has bits.
  const flags = Object.fromEntries(Array.from({ length: 70 }, (_, at) => [`flag${at}`, at % 3 === 0]));
  const blank = () => ({ count: -1, maybe: null, ...flags, text: "", bytes: undefined, numbers: [] });
  const codec = objectOf(blank, { text: asJson(), bytes: BYTES, numbers: listOf(NUMBER) });
  const edges = [6, 14, 30, 31, 32].flatMap((bits) => [2 ** bits - 1, 2 ** bits]);
  const numbers = fc.oneof(fc.nat(), fc.constantFrom(-1, ...edges), fc.double()).filter((n) => !Object.is(n, -0));
  const objects = fc.record(
    {
      count: numbers,
      maybe: fc.option(numbers),
      ...Object.fromEntries(Object.keys(flags).map((name) => [name, fc.boolean()])),
      text: fc.string({ unit: "binary" }),
      bytes: fc.option(fc.uint8Array().map(Buffer.from), { nil: undefined }),
      numbers: fc.array(numbers),
    },
    { noNullPrototype: true },
  );

  it("gives every member back, also into an object that held others", () => {
    const used = blank();
    fc.assert(
      fc.property(objects, (object) => {
        const bytes = writtenWith(codec, object);
        const reader = new Reader(bytes);
        expect([codec.read(reader), reader.done]).to.deep.equal([object, true]);
        expect(codec.readInto(new Reader(bytes), used)).to.deep.equal(object);
      }),
      { numRuns: 500 },
    );
  });

  it("refuses a member that needs a codec and has none", () => {
    expect(() => writtenWith(codec, { ...blank(), maybe: "7" })).to.throw("needs a codec");
  });
});
