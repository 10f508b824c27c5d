import { expect } from "chai";
import { parseFilter } from "#src/db/filter/parser.js";
import { kindsOf, numberBelow, oneOf, whether } from "#src/db/query/kinds.js";
import { conditionOf } from "#src/db/query/sqlite-dialect.js";
import { sourceOf } from "../../support/databases.js";
import { crowd, pcap } from "../../support/packets.js";

describe("kinds of records", () => {
  let source;
  before(async () => {
    source = await sourceOf(pcap(crowd(30)));
    // Ids on both sides of several batches' ends, with times that run against them.
    source.database.exec(`UPDATE records SET id = (id + 1) / 2 * 65536 + id % 2, time_ns = -id, client_port = id % 3,
      version = iif(id % 4, 1, 0xffffffff), outcome = CASE id % 5 WHEN 0 THEN 'refused' WHEN 1 THEN 'aborted' END`);
  });

  for (const filter of ["", "client_port > 0", "id in {131072, 131073}", "time < 2000-01-01", "id == 5"]) {
    it(`counts what GROUP BY counts, and visits in the order of ids, for "${filter}"`, () => {
      const condition = conditionOf(parseFilter(filter));
      const ask = (sql) => source.database.prepare(sql).all(condition.parameters);
      const keys = {
        port: numberBelow("r.client_port", 3),
        outcome: oneOf("r.outcome", ["refused", "aborted"]),
        isOdd: whether("r.id % 2"),
        version: numberBelow("r.version"),
      };
      const visited = [];
      const visit = (kinds, ids) => visited.push(...ids.map((id, at) => ({ id, port: kinds[at].port })));
      const from = `FROM records r WHERE ${condition.sql}`;
      const groups = ask(
        `SELECT client_port port, outcome, id % 2 isOdd, version, count(*) count ${from} GROUP BY 1, 2, 3, 4`,
      );
      expect(kindsOf(source, condition, keys, ["r.id"], visit)).to.have.deep.members(
        groups.map((group) => ({ ...group, isOdd: group.isOdd === 1 })),
      );
      expect(visited).to.deep.equal(ask(`SELECT id, client_port port ${from} ORDER BY id`));
    });
  }
});
