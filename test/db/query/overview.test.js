import { expect } from "chai";
import { columnNamed } from "#src/db/fields/field-names.js";
import { parseFilter } from "#src/db/filter/parser.js";
import { countOf } from "#src/db/query/groups.js";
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
      UPDATE records SET handshake_ms = iif(outcome = 'established', (id - 10) * id, NULL);
      UPDATE records SET transport = 'tcp' WHERE id = 21`);
  });

  for (const text of ["", "id", "sni contains 1 or pq_offered", "not time", "id == 0"]) {
    it(`of \`${text}\` counts what the other queries count`, () => {
      const filter = parseFilter(text);
      const count = (test) => source.count(parseFilter(`(${text || "id"}) and ${test}`));
      const { total, top, shares, timeline, handshake_ms } = overviewOf(source, filter);
      expect(total).to.equal(source.count(filter));
      for (const [name, share] of Object.entries(shares)) expect(share, name).to.equal(count(name));
      for (const [name, rows] of Object.entries(top)) {
        const groups = [...source.top({ columns: [columnNamed(name)], filter, limit: 8 })];
        expect(
          rows.map((row) => [row[name], row.count]),
          name,
        ).to.deep.equal(groups.map((group) => [group.values[0], group.count]));
      }
      for (const { from, until, count: inRange } of handshake_ms)
        expect(inRange).to.equal(count(`handshake_ms >= ${from} and handshake_ms < ${until ?? 1e9}`));
      expect(countOf(handshake_ms)).to.equal(count("handshake_ms >= 0"));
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

  const DAY = 86_400;
  for (const [what, seconds, outside] of [
    ["leaves out a stray year at either end", [-9000 * DAY, 0, 1, 2, 3, 400 * DAY], [1, 1]],
    ["keeps what is within an hour of a burst", [0, 0, 0, 0, 0, 3000], [0, 0]],
    ["keeps two distant groups of like size", [0, 1, 2, 400 * DAY, 400 * DAY, 400 * DAY], [0, 0]],
    ["keeps all of a few handshakes", [0, 1, 2, 400 * DAY], [0, 0]],
  ]) {
    it(`when trimmed, ${what}`, async () => {
      const few = await sourceOf(pcap(crowd(seconds.length)));
      const setTime = few.database.prepare("UPDATE records SET time_ns = ? WHERE id = ?");
      for (const [index, second] of seconds.entries()) setTime.run(BigInt(1e9 + second) * 10n ** 9n, index + 1);
      const { before, after, counts } = overviewOf(few, parseFilter(""), true).timeline;
      expect([before, after]).to.deep.equal(outside);
      expect(counts.reduce((sum, count) => sum + count, before + after)).to.equal(seconds.length);
      expect(overviewOf(few, parseFilter("")).timeline).to.include({ before: 0, after: 0 });
    });
  }
});
