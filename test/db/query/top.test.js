import { expect } from "chai";
import { columnNamed } from "#src/db/fields/field-names.js";
import { filterOf } from "#src/db/filter/selection.js";
import { topOrderingOf } from "#src/db/query/top.js";
import { sourceOf } from "../../support/databases.js";
import { sample } from "../../support/files.js";
import { crowd, pcap } from "../../support/packets.js";
import { printed, refusal, rows } from "../../support/programs.js";

const filter = filterOf({});
const distinct = (list, key) => new Set(list.map((row) => row[key]).filter((value) => value !== null)).size;

function percentile(list, key, percent) {
  const times = list.map((row) => row[key]).filter((time) => time !== null && time >= 0);
  const time = times.sort((a, b) => a - b).find((_, index) => (index + 1) * 100 >= percent * times.length);
  return time === undefined ? null : Math.round(time * 1000) / 1000;
}

describe("top --stats", () => {
  let source;
  let all;
  const top = (names, ...sort) => {
    const columns = names.map(columnNamed);
    return [...source.top({ columns, filter, hasStats: true, sort: sort.map((text) => topOrderingOf(text, columns)) })];
  };
  before(async () => {
    source = await sourceOf(
      ...["firefox-153", "chromium-156", "trouble"].map((name) => sample(`${name}.pcap`)),
      pcap(crowd(40)),
    );
    source.database.exec("UPDATE records SET handshake_ms = -5 WHERE id = 2");
    const names = "sni alpn server_ip client_ip client_name groups outcome inconclusive response_ms handshake_ms";
    all = [...source.list({ columns: names.split(" ").map(columnNamed), filter })];
  });

  for (const names of [["server_ip"], ["sni", "alpn"], ["groups"], ["client_name"]]) {
    it(`by ${names.join(" and ")} measures what \`list\` lists, in the groups of plain \`top\``, () => {
      const groups = top(names);
      const plain = [...source.top({ columns: names.map(columnNamed), filter })];
      expect(groups).to.have.length(plain.length);
      for (const [place, group] of groups.entries()) {
        const own = all.filter((row) => names.every((name, at) => [row[name]].flat().includes(group.values[at])));
        const conclusive = own.filter(({ inconclusive }) => inconclusive === null);
        const established = own.filter(({ outcome }) => outcome === "established").length;
        expect(group).to.deep.equal({
          ...plain[place],
          established,
          failed: conclusive.length - established,
          inconclusive: own.length - conclusive.length,
          names: distinct(own, "sni"),
          clients: distinct(own, "client_ip"),
          response_ms_median: percentile(own, "response_ms", 50),
          handshake_ms_median: percentile(own, "handshake_ms", 50),
          handshake_ms_p95: percentile(own, "handshake_ms", 95),
        });
      }
      for (const key of ["established", "failed", "inconclusive"])
        expect(
          groups.some((group) => group[key] > 0),
          key,
        ).to.equal(true);
    });
  }

  it("sorts a measure from the largest down unless told otherwise, with the unknown last", () => {
    const times = (order) => top(["sni"], order).map((group) => group.handshake_ms_p95);
    const known = times("count")
      .filter((time) => time !== null)
      .sort((a, b) => a - b);
    expect(times("handshake_ms_p95:asc").slice(0, known.length + 1)).to.deep.equal([...known, null]);
    expect(times("handshake_ms_p95").slice(0, known.length + 1)).to.deep.equal([...known.reverse(), null]);
  });

  it("sorts by a field as `list` does", () => {
    const columns = [columnNamed("client_ip")];
    const listed = Array.from(
      source.list({ columns, filter, sort: [{ field: columns[0].field }] }),
      (row) => row.client_ip,
    );
    expect(top(["client_ip"], "client_ip").map(({ values }) => values[0])).to.deep.equal([...new Set(listed)]);
  });

  const trouble = ["-r", sample("trouble.pcap"), "-r", sample("chromium-156.pcap")];

  it("adds its keys after the released ones, also for --sort alone, and sorts before --limit", () => {
    const [row, ...others] = rows(["top", "outcome", "--sort", "failed", "--limit", "1", ...trouble]);
    expect(Object.keys(row).slice(0, 7).join()).to.equal(
      "outcome,count,share,captures,first_seen,last_seen,established",
    );
    expect([row.failed, row.established, others]).to.deep.equal([row.count, 0, []]);
  });

  it("keeps the field `inconclusive` apart from the measure", () => {
    expect(rows(["top", "inconclusive", "--stats", ...trouble])[0].inconclusive).to.equal(null);
  });

  it("leaves out of a table the count that is 1 in every row", () => {
    const heading = (field) => printed(["top", field, "--stats", sample("trouble.pcap")]).split("\n")[0];
    expect(heading("client_ip")).to.include("names").and.not.include("clients");
    expect(heading("sni")).to.include("clients").and.not.include("names");
  });

  it("keeps the column that it is sorted by in a narrow terminal", () => {
    const table = printed(["top", "sni", "--sort", "last_seen", "--stats", ...trouble], { env: { COLUMNS: "80" } });
    expect(table).to.match(/^sni .* last seen .* failed /);
  });

  it("names the columns for a --sort that is none of them", () => {
    expect(refusal(["top", "sni", "--sort", "ja4", ...trouble])).to.contain("Choose from sni, count,");
  });
});
