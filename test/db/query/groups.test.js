import { expect } from "chai";
import { columnNamed } from "#src/db/fields/field-names.js";
import { parseFilter } from "#src/db/filter/parser.js";
import {
  COUNT,
  countIf,
  countsBy,
  FIRST_ID,
  FIRST_TIME,
  groupsOf,
  integer,
  LAST_TIME,
  nullable,
  percentile,
  text,
} from "#src/db/query/groups.js";
import { conditionOf, joinsFor } from "#src/db/query/sqlite-dialect.js";
import { sourceOf } from "../../support/databases.js";
import { crowd, pcap } from "../../support/packets.js";

describe("groups of records", () => {
  const RECORDS = [
    ["192.0.2.1", "established", 30.5],
    ["192.0.2.2", "refused", null],
    ["192.0.2.1", "established", 10.001],
    ["192.0.2.1", "established", -4],
    ["192.0.2.2", null, null],
    ["192.0.2.1", "unanswered", null],
  ];
  const EPOCH = 1_767_571_200_000_000_000n;
  const byServer = { server: text("r.server_ip") };
  let source;
  const groups = (query, filter = "") => groupsOf(source, conditionOf(parseFilter(filter)), query);

  before(async () => {
    source = await sourceOf(pcap(crowd(RECORDS.length, (index) => (index < 4 ? "a.test" : "b.test"))));
    const update = source.database.prepare(
      "UPDATE records SET server_ip = ?, outcome = ?, handshake_ms = ?, time_ns = ? + id WHERE id = ?",
    );
    for (const [index, values] of RECORDS.entries()) update.run(...values, EPOCH, index + 1);
  });

  it("have counts, conditional counts, distinct counts and percentiles, which leave out negative times", () => {
    const measures = {
      count: COUNT,
      failed: countIf("r.outcome != 'established'"),
      outcomes: integer("count(DISTINCT r.outcome)"),
      median: percentile("r.handshake_ms", 50),
      p95: percentile("r.handshake_ms", 95),
    };
    expect(groups({ by: byServer, measures, orderBy: "server" })).to.deep.equal([
      { server: "192.0.2.1", count: 4, failed: 1, outcomes: 2, median: 10.001, p95: 30.5 },
      { server: "192.0.2.2", count: 2, failed: 1, outcomes: 1, median: null, p95: null },
    ]);
  });

  it("keep times to the nanosecond, and can be ordered and limited", () => {
    const measures = { id: FIRST_ID, first: FIRST_TIME, last: LAST_TIME };
    expect(groups({ by: byServer, measures, orderBy: "first DESC", limit: 1 })).to.deep.equal([
      { server: "192.0.2.2", id: 2, first: EPOCH + 2n, last: EPOCH + 5n },
    ]);
  });

  it("take keys from other tables, give null a group, and hold to both conditions", () => {
    const { field } = columnNamed("sni");
    const query = {
      by: { sni: text(field.sql), outcome: nullable("r.outcome") },
      measures: { count: COUNT },
      joins: joinsFor([field]),
      where: "r.id = 1 OR r.id > 2",
      orderBy: "sni",
    };
    expect(groups(query, "id < 6")).to.deep.equal([
      { sni: "a.test", outcome: "established", count: 3 },
      { sni: "b.test", outcome: null, count: 1 },
    ]);
  });

  it("are one without keys, even where no record is chosen", () => {
    const measures = { count: COUNT, first: FIRST_TIME, ms: percentile("r.handshake_ms", 50) };
    expect(groups({ by: {}, measures }, "id == 0")).to.deep.equal([{ count: 0, first: null, ms: null }]);
    expect(groups({ by: byServer, measures }, "id == 0")).to.deep.equal([]);
  });

  it("add up by a coarser key", () => {
    const fine = groups({ by: { ...byServer, outcome: nullable("r.outcome") }, measures: { count: COUNT } });
    expect(Object.fromEntries(countsBy(fine, ({ server }) => server))).to.deep.equal({
      "192.0.2.1": 4,
      "192.0.2.2": 2,
    });
  });
});
