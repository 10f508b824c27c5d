import { readFileSync } from "node:fs";
import { expect } from "chai";
import fc from "fast-check";
import { quote } from "#src/clickhouse/quote.js";
import { Server } from "#src/clickhouse/server.js";
import { ClickHouseSource } from "#src/clickhouse/source.js";
import { columnNamed, columnOf } from "#src/fields/field-names.js";
import { FIELDS } from "#src/fields/fields.js";
import { filterOf, orderingOf } from "#src/filter/selection.js";
import { SqliteSource } from "#src/query/sqlite-source.js";
import { openDatabase } from "#src/store/database.js";
import { PASSWORD, startShards } from "../support/clickhouse.js";
import { fixture, jsonLines, recording, tempFile } from "../support/files.js";
import { changed, crowd, exchange, newHello, pcapFile } from "../support/packets.js";
import { databaseOf, eventually, needs, printed, quicsift, refusal, rows, startQuicsift } from "../support/programs.js";

const CODE = fixture("cases/text-that-looks-like-code.pcap");

const SELECTIONS = [
  ...[
    'sni == "HOST7.test."',
    "sni != host7.test and not sni contains host",
    'sni matches "^HOST1\\d\\.test$" and client_ip == 10.0.0.0/24',
    `sni contains "'"`,
    "alpn in {h3, alpn} and pq_offered",
    "alpn != h3",
    "ipv6",
    "udp.port in {4000..5000} && !retry",
    "initial_max_data > 1048576",
    "initial_max_data == 4611686018427387903",
    "extensions == encrypted_client_hello and groups == X25519MLKEM768",
    'label == "Our probe" or label contains Firefox',
    "sensor == oslo and response_ms != 1",
    "time >= 2026-03-04T12:00:01Z and time < 2026-03-04T12:00:01.5Z",
    "certificate_names or findings or not sni",
    "transport_parameters.0x1234 == abcd",
    "domain == example.com or quic.version != 1",
  ].map((filter) => ({ filter: [filter] })),
  { sni: ["host4?.*"], until: "2026-03-04T12:00:02Z" },
  { alpn: ["a*"] },
  { sniFile: { patterns: ["host7.test", "*.example.test", "*.host8.test", "h?st19.t*"] } },
];

async function collect(rows) {
  const all = [];
  for await (const row of rows) all.push(row);
  return all;
}

describe("a ClickHouse cluster of two shards", function () {
  this.timeout(240_000);
  let [shards, urls, berlin, oslo, merged, local, remote, server] = [];
  const push = (database, ...more) => ["push", ...urls, "--cluster", "pair", "--db", database, ...more];

  before(async function () {
    needs(this, "clickhouse-server");
    shards = await startShards();
    urls = shards.map(({ url }) => url);
    const frames = crowd(7000);
    const odd = changed(newHello({ sni: "" }), ({ extensions }) => {
      const holder = extensions.at(-1);
      holder.body = Buffer.concat([holder.body, Buffer.from("523402abcd", "hex")]);
    });
    const both = [recording("chromium-156"), recording("ngtcp2-other-limits")];
    berlin = databaseOf(pcapFile(frames.slice(0, 12_000)), ...both, CODE, recording("rfc9001"), "--sensor", "berlin");
    // The other sensor's clock is a little behind, and it has the keys of a connection that both saw.
    const later = pcapFile(frames.slice(11_000).map((bytes, index) => ({ bytes, seconds: 10.9 + index / 1000 })));
    const own = [later, pcapFile(exchange(odd)), recording("firefox-153"), recording("ngtcp2-aes256-ipv6-any")];
    oslo = databaseOf(...own, ...both, "--keylog", recording("chromium-156", "keys"), "--sensor", "oslo");
    printed(["label", "p1_127ae0", "Our probe", "--db", berlin]);
    merged = tempFile("merged.db");
    printed(["merge", berlin, oslo, "--db", merged]);
    local = new SqliteSource(openDatabase(merged, "read"));
  });

  after(() => Promise.all([server?.close(), ...(shards ?? []).map((shard) => shard.stop())]));

  it("asks for every server's URL where there is no ZooKeeper to reach the others", () => {
    expect(refusal(["push", urls[0], "--cluster", "pair", "--db", berlin])).to.include("push URL1 URL2 --cluster pair");
    expect(refusal(["push", urls[0], "--cluster", "trio", "--db", berlin])).to.include("has no cluster trio");
  });

  it("takes each handshake once, though a push is killed, a shard stops, and every push is repeated", async () => {
    const stored = async () =>
      Number(await shards[0].ask("SELECT count() FROM quicsift.handshakes_local").catch(() => 0));
    const killed = startQuicsift(push(berlin));
    await eventually(stored);
    await killed.stop("SIGKILL");
    printed(push(berlin));

    await shards[1].stop();
    const alone = ["push", urls[0], "--db", oslo];
    expect(refusal([...alone, "--retries", "0"])).to.include("push again to send the rest");
    const waiting = startQuicsift(alone);
    await eventually(() => waiting.stderr.includes("Trying again"));
    await shards[1].start();
    expect(await waiting.ended, waiting.stderr).to.equal(0);

    for (const more of [[], ["--recheck"]]) {
      for (const database of [berlin, oslo])
        expect(quicsift(push(database, ...more)).stderr).to.match(/^Sent 0 handshakes/);
    }
    server = new Server(urls[0]);
    remote = await ClickHouseSource.open(server);
    expect(await remote.count(filterOf({}))).to.equal(local.count(filterOf({})));
  });

  it("holds rows on both shards", async () => {
    for (const shard of shards)
      expect(Number(await shard.ask("SELECT count() FROM quicsift.handshakes_local"))).to.be.above(3000);
  });

  it("gives the same `top sni` as the local merge", () => {
    const expected = rows(["top", "sni", "--db", merged]);
    expect(expected.length).to.be.above(50);
    expect(rows(["top", "sni", "--db", urls[1]])).to.deep.equal(expected);
  });

  for (const names of [["alpn"], ["label", "domain"], ["groups", "pq_chosen"], ["findings"], ["initial_max_data"]]) {
    it(`gives the same counts by ${names.join(" and ")}`, async () => {
      const query = { columns: names.map(columnNamed), filter: filterOf({}) };
      expect(await collect(remote.top(query))).to.deep.equal([...local.top(query)]);
    });
  }

  for (const selection of SELECTIONS) {
    it(`gives the same rows for ${JSON.stringify(selection)}`, async () => {
      // A row's number is each database's own.
      const columns = FIELDS.filter(({ name }) => name !== "id").map(columnOf);
      const query = { columns, filter: filterOf(selection), sort: ["client_ip:desc", "alpn", "uid"].map(orderingOf) };
      const expected = [...local.list(query)];
      expect(expected.length).to.be.within(1, 1000);
      const found = await collect(remote.list(query));
      expect(found).to.have.length(expected.length);
      for (const [index, row] of found.entries()) expect(row).to.deep.equal(expected[index]);
    });
  }

  it("keeps names that look like code unchanged", () => {
    const expected = jsonLines(readFileSync(`${CODE}.expected.jsonl`, "utf8")).map(({ sni, alpn }) => ({ sni, alpn }));
    expect(rows(["list", "--db", urls[0], "-Y", "capture contains like-code", "-e", "sni,alpn"])).to.have.deep.members(
      expected,
    );
  });

  it("reads any quoted text back as it was", async () => {
    const tricky = ["", "'", "\\", "\\'", "'; DROP TABLE x --", "\0", "\n", "{a:String}", "/*", "\\x41"];
    const texts = [...tricky, ...fc.sample(fc.string({ unit: "binary" }), { seed: 8, numRuns: 300 })];
    const [row] = await server.select(`SELECT ${texts.map((text, index) => `hex(${quote(text)}) AS t${index}`)}`);
    expect(Object.values(row)).to.deep.equal(texts.map((text) => Buffer.from(text).toString("hex").toUpperCase()));
  });

  it("works on one server without a cluster, with a login from the environment", () => {
    const [url, env] = [`${urls[0]}/single`, { CLICKHOUSE_USER: "sensor", CLICKHOUSE_PASSWORD: PASSWORD }];
    expect(refusal(["list", "--db", url], { env })).to.include("`quicsift push` creates the tables");
    printed(["push", url, "-r", recording("firefox-153")], { env });
    expect(rows(["list", "--db", url], { env })).to.have.length(8);
    expect(refusal(["push", url, "--cluster", "pair", "--db", oslo], { env })).to.include("has tables for one server");
  });

  it("shows a password in no message", () => {
    const env = { CLICKHOUSE_USER: "sensor", CLICKHOUSE_PASSWORD: "hunter2" };
    const inUrl = urls[0].replace("//", "//sensor:hunter2@");
    const lines = [
      ["list", "--db", urls[0]],
      ["list", "--db", inUrl],
      ["list", inUrl],
      ["clients", "--db", inUrl],
      ["push", `${urls[0]}?password=hunter2`],
    ];
    const messages = lines.map((args) => refusal(args, { env }));
    expect(messages.join()).to.not.include("hunter2");
    expect(messages[0]).to.include("the login was refused");
    expect(messages[3]).to.include("needs a local database");
  });
});
