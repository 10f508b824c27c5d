import { expect } from "chai";
import fc from "fast-check";
import { sortedBy } from "#src/identity/hello/shape-key.js";

const small = fc.nat(20);
const near = (bound) => small.map((number) => bound - 10 + number);
const large = fc.oneof(near(2 ** 32), near(2 ** 47), near(2 ** 53 - 11), fc.bigInt(2n ** 53n, 2n ** 62n));

describe("sortedBy", () => {
  it("sorts any number of ids of any size, and keeps the order of equal ones", () => {
    const lists = [small, near(2 ** 47 - 11), fc.oneof(small, large)].map((id) =>
      fc.array(id, { maxLength: 70, size: "max" }),
    );
    const check = (ids) => {
      const items = ids.map((id, at) => ({ id, at }));
      const wanted = items.toSorted((a, b) => Number(BigInt(a.id) - BigInt(b.id)));
      expect(sortedBy(items, ({ id }) => id)).to.deep.equal(wanted);
    };
    fc.assert(fc.property(fc.oneof(...lists), check), { numRuns: 1000 });
  });
});
