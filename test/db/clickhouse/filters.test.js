import { expect } from "chai";
import { InputError } from "#src/base/bytes/errors.js";
import { Server } from "#src/db/clickhouse/server.js";
import { ClickHouseSource } from "#src/db/clickhouse/source.js";
import { allFieldNames, columnNamed, lookUp } from "#src/db/fields/field-names.js";
import { parseFilter } from "#src/db/filter/parser.js";
import { SqliteSource } from "#src/db/query/sqlite-source.js";
import { openDatabase } from "#src/db/store/database.js";
import { startShards } from "../../support/clickhouse.js";
import { sample } from "../../support/files.js";
import { seededFilters, variedCapture } from "../../support/filters.js";
import { databaseOf, needs, printed } from "../../support/programs.js";

/** What Wireshark 4.0 lacks, or answers by accident. */
const OUR_OWN = [
  "retry xor ipv6 xor server_port == 443",
  "all port in {443, 40000..50000}",
  "(port & 1) == 1 and -server_port < -1000",
  "client_port / (server_port - 443) != 1",
  "initial_max_data * 3 > 0",
  "initial_max_data + 1 == 4611686018427387904",
  "response_ms * 2 >= 1.5 or server_port / 2.0 == 221.5",
  "abs(time_relative - 10) < 2",
  "sni == domain",
  "sni contains lower(domain)",
  "max(alpn, sni) > m",
  "count(findings) == 0 and count(certificate_names) < 1",
  'sni matches "[^\\\\x00-\\\\x7f]|(?s)^.$"',
  "ja3 contains e2 or ja3[0] == 0x34",
  "dcid > 41 and dcid matches 5a",
  "tls.quic.parameter.google.connection_options == ORIG",
];

describe("ClickHouse and SQLite choose the same handshakes", () => {
  let [shards, server, local, remote] = [[]];
  before(async function () {
    needs(this, "clickhouse-server");
    shards = await startShards();
    const path = databaseOf(variedCapture(), sample("tcp/fallback.pcap"), "--tcp");
    const url = `${shards[0].url}/filters`;
    printed(["push", url, "--db", path]);
    server = new Server(url);
    [local, remote] = [new SqliteSource(openDatabase(path, "read")), await ClickHouseSource.open(server)];
  });
  after(() => Promise.all([server?.close(), local?.database.close(), ...shards.map((shard) => shard.stop())]));

  async function answer(source, filter) {
    const rows = [];
    try {
      for await (const row of source.list({ columns: ["capture", "frame"].map(columnNamed), filter }))
        rows.push(`${row.capture.slice(-10)} ${row.frame}`);
    } catch (error) {
      return error.message;
    }
    return rows.sort().join();
  }

  async function compare(filters) {
    const differences = [];
    for (const text of filters) {
      const filter = parseFilter(text);
      const [ours, theirs] = [await answer(local, filter), await answer(remote, filter)];
      if (ours !== theirs) differences.push(`${text}\n  ${ours}\n  ${theirs}`);
    }
    expect(differences.length, `\n${differences.slice(0, 12).join("\n")}\n`).to.equal(0);
  }

  const isAccepted = (text) => {
    try {
      return parseFilter(text);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  };

  it("for seeded filters", () => {
    const filters = seededFilters(Number(process.env.FILTERS ?? 200), { seed: 2, isPushed: true }).filter(isAccepted);
    expect(filters.length).to.be.above(150);
    return compare(filters);
  });

  it("for the forms that only we have", () => compare(OUR_OWN));

  it("for each of Wireshark's names, alone", () =>
    compare(
      allFieldNames().filter(
        (name) => lookUp(name).isWireshark && !lookUp(name).members[0].sql.includes("hello_field"),
      ),
    ));

  it("or ClickHouse refuses", async () => {
    expect(await answer(remote, parseFilter("tls.handshake.session_id"))).to.include("not pushed to ClickHouse");
    expect(await answer(remote, parseFilter('sni matches "a(?!b)"'))).to.include("no lookahead");
  });
});
