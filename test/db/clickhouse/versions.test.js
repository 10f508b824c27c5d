import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { gunzipSync } from "node:zlib";
import Sqlite from "better-sqlite3";
import { expect } from "chai";
import { Server } from "#src/db/clickhouse/server.js";
import { ClickHouseSource } from "#src/db/clickhouse/source.js";
import { createTables } from "#src/db/clickhouse/tables.js";
import { filterOf } from "#src/db/filter/selection.js";
import { SqliteSource } from "#src/db/query/sqlite-source.js";
import { openDatabase } from "#src/db/store/database.js";
import { CHDB, startCurrentEngine, startShards } from "../../support/clickhouse.js";
import { oldDatabase } from "../../support/databases.js";
import { fixture, recording } from "../../support/files.js";
import { crowd, exchange, pcap, pcapFile, toServer } from "../../support/packets.js";
import { databaseOf, needs, printed, quicsift, rows, skipUnless } from "../../support/programs.js";
import { itAnswersAsTheLocalMerge, sensors } from "./same-answers.js";

/** The columns that a release makes, and the rows that it sends for its `oldDatabase`. */
const pushOf = (release) => JSON.parse(gunzipSync(readFileSync(fixture(`databases/release-${release}.push.json.gz`))));
const RELEASE = pushOf("0.1.0");

const pushAsRelease = (node, database, some) =>
  node.ask(
    `INSERT INTO ${database}.handshakes FORMAT JSONEachRow\n${some.map((row) => JSON.stringify(row)).join("\n")}`,
  );

async function createAsRelease(nodes, database, cluster, release = RELEASE) {
  const servers = nodes.map(({ url }) => new Server(`${url}/${database}`));
  await createTables(servers, cluster);
  await Promise.all(servers.map((server) => server.close()));
  const columns = release.columns.map(([name, type]) => `\`${name}\` ${type}`);
  const local = "ReplacingMergeTree(knowledge) PARTITION BY toYYYYMM(day) ORDER BY (day, uid)";
  const spread = `Distributed(${cluster}, ${database}, handshakes_local, cityHash64(uid))`;
  for (const node of nodes) {
    for (const [name, engine] of Object.entries(
      cluster ? { handshakes_local: local, handshakes: spread } : { handshakes: local },
    )) {
      await node.ask(`DROP TABLE ${database}.${name}`);
      await node.ask(`CREATE TABLE ${database}.${name} (${columns}) ENGINE = ${engine}`);
    }
  }
}

const counts = (url, ...args) =>
  rows(["top", "transport", "stack", "--db", url, ...args]).map(
    ({ transport, stack, count }) => `${count} ${transport} ${stack}`,
  );

function itWorksWithAnyVersion(node) {
  it("sends a row again when the rest of its capture has made it conclusive", () => {
    const [url, hello] = [`${node().url}/judged`, exchange()];
    const path = pcapFile(hello);
    const database = databaseOf(path);
    const pushed = () => {
      printed(["push", url, "--db", database]);
      return rows(["list", "-e", "inconclusive", "--db", url]);
    };
    expect(pushed()).to.deep.equal([{ inconclusive: "capture_ends" }]);
    writeFileSync(path, pcap([...hello, { bytes: toServer(Buffer.alloc(9)), seconds: 1.5 }]));
    printed(["ingest", path, "--db", database]);
    expect(pushed()).to.deep.equal([{ inconclusive: null }]);
  });

  it("reads the tables of release 0.1.0, adds the new columns, and still takes that release's rows", async () => {
    const url = `${node().url}/old`;
    await createAsRelease([node()], "old");
    await pushAsRelease(node(), "old", RELEASE.rows.slice(0, 12));
    expect(counts(url, "-Y", "transport == quic and not outcome and not stack_evidence")).to.deep.equal([
      "12 quic null",
    ]);
    const [first] = rows(["list", "--db", url, "--sort", "handshake_ms", "--sort", "icmp_from"]);
    expect(first).to.deep.include({ outcome: null, stack_evidence: [], inner_alpn: null, transport: "quic" });

    const path = oldDatabase();
    printed(["forget", "1", "3", "4", "5", "--db", path]);
    printed(["push", url, "--db", path]);
    await pushAsRelease(node(), "old", RELEASE.rows.slice(12));
    expect(counts(url)).to.deep.equal(["8 quic neqo", "7 quic null"]);
    const names = (await node().ask("DESCRIBE TABLE old.handshakes")).split("\n").map((line) => line.split("\t", 2));
    expect(names.slice(0, RELEASE.columns.length)).to.deep.equal(RELEASE.columns);

    printed(["push", url, "--db", oldDatabase()]);
    expect(counts(url, "-Y", "sni != example.com")).to.deep.equal(["8 quic neqo", "4 quic chromium", "2 quic ngtcp2"]);
  });

  it("completes the rows of release 0.2.0 in its tables, and loses nothing when that pushes again", async () => {
    const [url, release, path] = [`${node().url}/second`, pushOf("0.2.0"), oldDatabase("0.2.0")];
    const listed = (database, fields) => rows(["list", "-e", `uid,${fields}`, "--sort", "uid", "--db", database]);
    await createAsRelease([node()], "second", undefined, release);
    await pushAsRelease(node(), "second", release.rows);
    expect(listed(url, "outcome,server_icmp_error")).to.deep.equal(listed(path, "outcome,server_icmp_error"));

    printed(["ingest", fixture("outcomes/answer-too-big.pcap"), "--db", path]);
    printed(["push", url, "-r", fixture("outcomes/answer-too-big.pcap")]);
    await pushAsRelease(node(), "second", release.rows);
    expect(listed(url, "server_icmp_error")).to.deep.equal(listed(path, "server_icmp_error"));
    printed(["push", url, "--db", path]);
    const fields = "outcome,server_icmp_error,community_id";
    expect(listed(url, fields)).to.deep.equal(listed(path, fields));
    const names = (await node().ask("DESCRIBE TABLE second.handshakes")).split("\n").map((line) => line.split("\t", 2));
    expect(names.slice(0, release.columns.length)).to.deep.equal(release.columns);
  });

  it("takes a filter of 60,000 names", async () => {
    const server = new Server(`${node().url}/names`);
    printed(["push", `${node().url}/names`, "-r", pcapFile(crowd(20))]);
    const names = Array.from({ length: 60_000 }, (_, index) => `host${index + 5}.test`);
    const count = await (await ClickHouseSource.open(server)).count(filterOf({ filter: [`sni in {${names}}`] }));
    await server.close();
    expect(count).to.equal(15);
  });
}

describe("the installed ClickHouse server", () => {
  let shards = [];
  before(async function () {
    needs(this, "clickhouse-server");
    shards = await startShards();
  });
  after(() => Promise.all(shards.map((shard) => shard.stop())));

  itWorksWithAnyVersion(() => shards[0]);

  it("does not count a probe in a reserved version as failed", () => {
    const [url, capture] = [`${shards[0].url}/probes`, fixture("outcomes/version-fallback.pcap")];
    printed(["push", url, "-r", capture]);
    const failed = (...input) => rows(["top", "outcome", "--stats", ...input]).map((row) => [row.outcome, row.failed]);
    expect(failed("--db", url)).to.deep.equal(failed(capture)).and.deep.include(["version_mismatch", 0]);
  });

  it("answers a user with readonly = 1, exactly", () => {
    const [url, env] = [`${shards[0].url}/exact`, { CLICKHOUSE_USER: "reader" }];
    printed(["push", url, "-r", recording("rfc9001")]);
    expect(rows(["list", "-e", "initial_max_data", "--db", url], { env })).to.deep.equal([
      { initial_max_data: "4611686018427387903" },
    ]);
  });

  it("takes rows without the new columns until every shard can be given them, and then takes them again", async () => {
    const [urls, path] = [shards.map(({ url }) => `${url}/spread`), oldDatabase()];
    await createAsRelease(shards, "spread", "pair");
    const { status, stderr } = quicsift(["push", urls[0], "--db", path]);
    expect(status, stderr).to.equal(0);
    expect(stderr).to.include("are left out").and.include("push URL1 URL2 --cluster pair");
    expect(counts(urls[0])).to.deep.equal(["15 quic null"]);
    printed(["push", ...urls, "--cluster", "pair", "--db", path]);
    expect(counts(urls[1])).to.deep.equal(counts(path));
    expect(quicsift(["push", urls[1], "--recheck", "--db", path]).stderr).to.match(/^Sent 0 handshakes/);
  });
});

describe("a current ClickHouse engine", () => {
  let [engine, opened] = [];
  before(async function () {
    skipUnless(this, CHDB, "$CHDB does not name the chdb package");
    engine = await startCurrentEngine();
    const { berlin, oslo, merged } = sensors();
    for (const path of [berlin, oslo]) printed(["push", engine.url, "--db", path]);
    const server = new Server(engine.url);
    opened = {
      server,
      remote: await ClickHouseSource.open(server),
      local: new SqliteSource(openDatabase(merged, "read")),
    };
  });
  after(() => Promise.all([opened?.server.close(), engine?.stop()]));

  itAnswersAsTheLocalMerge(() => opened);
  itWorksWithAnyVersion(() => engine);

  it("takes a batch that spans more months than one insert may", () => {
    const [url, path] = [`${engine.url}/months`, databaseOf(pcapFile(crowd(120)))];
    new Sqlite(path).exec("UPDATE records SET time_ns = time_ns + id * 31 * 86400000000000").close();
    printed(["push", url, "--db", path]);
    const times = (database) => rows(["list", "-e", "time", "--db", database]);
    expect(times(url)).to.have.length(120).and.deep.equal(times(path));
  });
});

describe("an error in the middle of ClickHouse's answer", () => {
  const MESSAGE = "Code: 241. DB::Exception: Memory limit exceeded. (MEMORY_LIMIT_EXCEEDED)";
  const TAG = "abcdefghijklmnop";
  const forms = {
    "plain text": `${MESSAGE}\n`,
    "a JSON line": `${JSON.stringify({ exception: MESSAGE })}\n`,
    "a tagged block": `\r\n__exception__\r\n${TAG}\r\n${MESSAGE}\n${MESSAGE.length + 1} ${TAG}\r\n__exception__\r\n`,
  };
  for (const [form, ending] of Object.entries(forms)) {
    it(`is no row, as ${form}`, async () => {
      const headers = form === "a tagged block" ? { "x-clickhouse-exception-tag": TAG } : {};
      const mock = createServer((_, response) => response.writeHead(200, headers).end(`{"value0":1}\n${ending}`));
      await once(mock.listen(0, "127.0.0.1"), "listening");
      const server = new Server(`http://127.0.0.1:${mock.address().port}`);
      const error = await server.select("SELECT 1").catch((thrown) => thrown);
      await server.close();
      mock.close();
      expect(error.message).to.include("Memory limit exceeded");
      expect(error.serverCode).to.equal(241);
    });
  }
});
