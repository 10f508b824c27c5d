import { expect } from "chai";
import fc from "fast-check";
import { filterOf } from "#src/db/filter/selection.js";
import { summaryOf } from "#src/reports/explain/summary.js";
import { chosen, oldDatabase, sourceOf } from "../../support/databases.js";
import { fixture, sample } from "../../support/files.js";
import { clientNumber, crowd, exchange, newHello, pcap, pcapFile, toServer } from "../../support/packets.js";
import { printed, quicsift, rows } from "../../support/programs.js";

const summarize = (source, selection = {}) => summaryOf(source, filterOf(selection), 5);
/** The capture goes on for longer than a client's first timeout, so that its end excuses nobody. */
const runningOn = (frames) => [...frames, { bytes: toServer(Buffer.alloc(9)), seconds: 1.5 }];
const asking = (names) =>
  runningOn(names.flatMap((sni, index) => exchange(newHello({ sni }), { client: clientNumber(index) })));

/** Each line's filter must list as many handshakes as the line speaks of. */
function checkedAttention(source) {
  const { attention } = summarize(source);
  for (const { filter, count } of attention) expect(chosen(source, filter), filter).to.have.length(count);
  return attention;
}

describe("summary", () => {
  let source;
  before(async () => {
    const failures = ["wrong-version", "wrong-cipher"].map((name) => fixture(`failures/${name}.pcap`));
    source = await sourceOf(
      sample("firefox-153.pcap"),
      sample("chromium-156.pcap"),
      sample("trouble.pcap"),
      ...failures,
    );
  });

  it("ranks client addresses, and the servers by their median time to establish, as `top --stats` does", () => {
    const read = ["chromium-156", "ngtcp2-retry", "trouble"].flatMap((name) => ["-r", sample(`${name}.pcap`)]);
    read.push("-r", pcapFile(crowd(4)));
    const [{ client_addresses, slowest_servers }] = rows(["summary", "--limit", "3", ...read]);
    const hosts = rows(["top", "client_ip", "--limit", "3", ...read]);
    expect(client_addresses).to.deep.equal(hosts.map(({ client_ip, count }) => ({ name: client_ip, count })));
    const servers = rows(["top", "server_ip", "--sort", "handshake_ms_median", "-Y", "handshake_ms", ...read]);
    expect(slowest_servers)
      .to.deep.equal(
        servers.map(({ server_ip, count, handshake_ms_median }) => ({ name: server_ip, count, handshake_ms_median })),
      )
      .and.not.have.length(0);
    expect(printed(["summary", ...read])).to.match(/\nClient addresses .*\nSlowest servers +\d+ +[\d.]+ ms /s);
  });

  it("counts what `list` lists", () => {
    const summary = summarize(source);
    const countOf = (field, value) => chosen(source, {}, field).filter((own) => [own].flat().includes(value)).length;
    const times = chosen(source, {}, "time").sort();
    expect(summary.handshakes).to.equal(18);
    expect([summary.first_seen, summary.last_seen].map(Date.parse)).to.deep.equal(
      [times[0], times.at(-1)].map(Date.parse),
    );
    for (const [outcome, count] of Object.entries(summary.outcomes))
      expect(count, outcome).to.equal(countOf("outcome", outcome));
    for (const { name, count } of summary.names) expect(count, name).to.equal(countOf("sni", name));
    expect(summary.protocols).to.deep.equal([
      { name: "h3", count: 17 },
      { name: "doq", count: 1 },
    ]);
    expect(summary.client_names[0]).to.deep.equal({ name: "Firefox (as 153)", count: 8 });
  });

  it("gives the median and 95th percentile by nearest rank", () => {
    const times = chosen(source, "handshake_ms", "handshake_ms").sort((a, b) => a - b);
    expect(times).to.have.length(12);
    expect(summarize(source).handshake_ms).to.deep.equal({ median: times[5], p95: times[11] });
  });

  it("finds them among any times", async () => {
    const many = await sourceOf(pcap(crowd(200)));
    const update = many.database.prepare("UPDATE records SET handshake_ms = ? WHERE id = ?");
    const check = (times) => {
      many.database.exec("UPDATE records SET handshake_ms = NULL");
      for (const [index, time] of times.entries()) update.run(time, index + 1);
      const at = (percent) => times.toSorted((a, b) => a - b)[Math.ceil((percent * times.length) / 100) - 1];
      expect(summarize(many).handshake_ms).to.deep.equal({ median: at(50), p95: at(95) });
    };
    fc.assert(fc.property(fc.array(fc.nat(40), { minLength: 1, maxLength: 200, size: "max" }), check));
  });

  it("takes a selection", () => {
    const summary = summarize(source, { filter: ["outcome == refused"] });
    expect([summary.handshakes, summary.outcomes.refused, summary.handshake_ms]).to.deep.equal([2, 2, null]);
    expect(summary.first_seen).to.include("22:55:51");
  });

  it("points to failing names, versions, alerts and ICMP errors, each with its filter", () => {
    expect(checkedAttention(source).map(({ id }) => id)).to.include.members([
      "failing_name",
      "version_refused",
      "server_alert",
      "icmp_error",
    ]);
  });

  it("points to a failing server, a capture without answers, and cut hellos", async () => {
    const attention = checkedAttention(await sourceOf(pcap(asking(["a.test", "b.test"]), { snapLength: 200 })));
    expect(attention.map(({ id }) => id)).to.include.members(["failing_server", "mostly_unanswered", "truncated"]);
  });

  it("points to the names and servers where most failed, counting only handshakes that have an outcome", async () => {
    const mixed = await sourceOf(pcap(runningOn(crowd(10, (index) => (index < 6 ? "a.test" : "b.test")))));
    mixed.database.exec(`UPDATE records SET server_ip = '192.0.2.' || (1 + id % 2),
      outcome = CASE WHEN id IN (1, 2, 3, 7, 9) THEN 'unanswered' WHEN id IN (4, 8, 10) THEN 'established' END`);
    const failing = checkedAttention(mixed).filter(({ id }) => id.startsWith("failing_"));
    expect(failing.map(({ text }) => text)).to.deep.equal([
      "a.test: 3 of 4 not established",
      "Server 192.0.2.2: 4 of 4 not established",
    ]);
  });

  it("writes a filter that holds for any spelling of a name", async () => {
    const attention = checkedAttention(
      await sourceOf(pcap(asking(["A.test", "a.test", 'it\'s "odd"\\.test', "\x1b.test"]))),
    );
    expect(attention.filter(({ id }) => id === "failing_name").map(({ count }) => count)).to.deep.equal([2, 1, 1]);
  });

  it("points to imitators and to attempts that fell back, and gives hellos over TCP no outcome", () => {
    const reading = ["-r", sample("tcp/fallback.pcap"), "-r", sample("imitator/impit.pcap"), "--tcp"];
    const [{ attention, without_outcome }] = rows(["summary", ...reading]);
    const countOf = (filter) => rows(["list", ...reading, "-Y", filter, "-e", "id"]).length;
    for (const wanted of ["fell_back", "imitator"]) {
      const { filter, count } = attention.find(({ id }) => id === wanted);
      expect(count).to.equal(countOf(filter));
    }
    expect(without_outcome).to.deep.equal({ tcp: countOf("transport == tcp"), google_quic: 0, outdated: 0 });
  });

  it("has nothing to point to where all is well", async () => {
    expect(summarize(await sourceOf(sample("firefox-153.pcap"))).attention).to.deep.equal([]);
  });

  it("passes over a name that failed once among many", async () => {
    const attention = checkedAttention(await sourceOf(pcap(runningOn(crowd(120, (index) => `${index}.test`)))));
    expect(attention.map(({ id }) => id)).to.deep.equal(["mostly_unfinished", "failing_server"]);
  });

  it("gives records of format 1 no outcome, and says how to get one", () => {
    const database = oldDatabase();
    const [{ handshakes, without_outcome, attention }] = rows(["summary", "--db", database]);
    const { filter, count } = attention.find(({ id }) => id === "outdated");
    expect([without_outcome.outdated, count]).to.deep.equal([handshakes, handshakes]);
    expect(rows(["list", "--db", database, "-Y", filter, "-e", "id"])).to.have.length(handshakes);
  });

  it("shows captured text as text, and an empty choice as such", () => {
    const capture = pcapFile(asking(["\x1b[2J.test"]));
    expect(printed(["summary", "-r", capture]))
      .to.include("\\x1b[2J.test")
      .and.not.include("\x1b");
    expect(quicsift(["summary", "-r", capture, "-Y", "retry"])).to.include({ status: 0, stdout: "0 handshakes\n" });
  });
});
