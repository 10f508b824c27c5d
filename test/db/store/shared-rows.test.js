import { expect } from "chai";
import { openScratchDatabase } from "#src/db/store/database.js";
import { SharedRows } from "#src/db/store/shared-rows.js";

describe("the ids of server names", () => {
  it("count up in the order of first sight, whether a name is new, repeated or stored by an earlier run", () => {
    const database = openScratchDatabase();
    expect(new SharedRows(database).nameIdsOf(["b.test", null, "a.test", "b.test"])).to.deep.equal([1, 0, 2, 1]);
    expect(new SharedRows(database).nameIdsOf(["c.test", "a.test", "A.test"])).to.deep.equal([3, 2, 4]);
    const stored = database.prepare("SELECT name FROM server_names ORDER BY id").pluck().all();
    expect(stored).to.deep.equal([null, "b.test", "a.test", "c.test", "A.test"]);
  });
});
