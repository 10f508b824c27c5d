import { expect } from "chai";
import { columnNamed } from "#src/db/fields/field-names.js";
import { parseFilter } from "#src/db/filter/parser.js";
import { overviewOf } from "#src/db/query/overview.js";
import { sourceOf } from "../../support/databases.js";
import { fixture, recording } from "../../support/files.js";
import { crowd, pcap } from "../../support/packets.js";

describe("the overview", () => {
  let source;
  before(async () => {
    const recordings = ["firefox-153", "ngtcp2-0rtt", "ngtcp2-version-negotiation"].map((name) => recording(name));
    source = await sourceOf(...recordings, fixture("cases/odd-alpn-and-grease.pcap"), pcap(crowd(120)));
    source.database.exec(`UPDATE records SET outcome = CASE id % 4 WHEN 0 THEN 'refused' WHEN 1 THEN NULL ELSE 'established' END;
      UPDATE records SET time_ns = NULL WHERE id % 10 = 0;
      UPDATE records SET transport = 'tcp' WHERE id = 21`);
  });

  for (const text of ["", "id", "sni contains 1 or pq_offered", "not time", "id == 0"]) {
    it(`of \`${text}\` counts what the other queries count`, () => {
      const filter = parseFilter(text);
      const count = (test) => source.count(parseFilter(`(${text || "id"}) and ${test}`));
      const { total, top, shares, timeline } = overviewOf(source, filter);
      expect(total).to.equal(source.count(filter));
      for (const [name, share] of Object.entries(shares)) expect(share, name).to.equal(count(name));
      for (const [name, rows] of Object.entries(top)) {
        const groups = [...source.top({ columns: [columnNamed(name)], filter, limit: 8 })];
        expect(
          rows.map((row) => [row[name], row.count]),
          name,
        ).to.deep.equal(groups.map((group) => [group.values[0], group.count]));
      }
      expect(timeline === null).to.equal(count("time") === 0);
      for (const [index, inBucket] of timeline?.counts.entries() ?? []) {
        const [from, until] = [index, index + 1].map((edge) =>
          new Date(timeline.start + edge * timeline.step).toISOString(),
        );
        const during = `time >= "${from}" and time < "${until}"`;
        expect(timeline.outcomes.established[index]).to.equal(count(`${during} and outcome == established`));
        expect([inBucket, timeline.outcomes.refused[index]]).to.deep.equal([
          count(during),
          count(`${during} and outcome == refused`),
        ]);
      }
    });
  }
});
