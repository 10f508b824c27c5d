import { availableParallelism } from "node:os";
import { expect } from "chai";
import { columnNamed, columnOf } from "#src/db/fields/field-names.js";
import { FIELDS } from "#src/db/fields/fields.js";
import { EVERYTHING } from "#src/db/filter/filter.js";
import { withResults } from "#src/db/query/calls.js";
import { joinsFor } from "#src/db/query/sqlite-dialect.js";
import { sourceOf } from "../../support/databases.js";
import { sample } from "../../support/files.js";
import { eventually, skipUnless } from "../../support/programs.js";

const FLOW = { name: "flow", keys: ["community_id"], inputs: [[null, "10.0.0.1", 1n, "10.0.0.2", 443n]] };

/** Whether batches are taken ahead of their results, as they are only for a thread. */
function usesThread() {
  const batches = Array(40).keys();
  const [first] = withResults({ [Symbol.iterator]: () => batches }, () => [FLOW]);
  return first[0] === 0 && batches.next().value > 1;
}

describe("reading many handshakes", () => {
  let source;
  let ids;
  before(async () => {
    source = await sourceOf(...["firefox-153", "chromium-156", "trouble"].map((name) => sample(`${name}.pcap`)));
    ids = [...source.ids({ filter: EVERYTHING })];
  });

  it("gives each field the value of its own SQL, whatever the handshake before had", () => {
    const twice = [...ids, ...ids.toReversed()];
    const rows = [...source.stored(FIELDS, twice, String)];
    for (const [at, field] of FIELDS.entries()) {
      const alone = source.database.prepare(`SELECT ${field.sql} FROM records r ${joinsFor([field])} WHERE r.id = ?`);
      const expected = twice.map((id) => String(alone.pluck().safeIntegers().get(id)));
      expect(
        rows.map((row) => row[at]),
        field.name,
      ).to.deep.equal(expected);
    }
  });

  it("converts only what differs from the same client's last handshake", () => {
    const converted = [];
    const fields = ["id", "ja4", "npf"].map((name) => columnNamed(name).field);
    const rows = [...source.stored(fields, [1, 1, 1], (_, at) => converted.push(at))];
    expect([converted.sort(), rows[2]]).to.deep.equal([[0, 1, 2], rows[0]]);
  });

  it("gives the same rows in the same order with a second thread", async function () {
    skipUnless(this, availableParallelism() > 1, "there is one core");
    const list = (some) => [...source.list({ columns: FIELDS.map(columnOf), filter: EVERYTHING }, some)];
    const [once, times] = [list(ids), Math.ceil(2500 / ids.length)];
    const many = Array(times).fill(ids).flat();
    list(many);
    await eventually(usesThread);
    expect(JSON.stringify(list(many))).to.equal(JSON.stringify(Array(times).fill(once).flat()));
  });
});
