import { readFileSync } from "node:fs";
import { expect } from "chai";
import { Server } from "#src/db/clickhouse/server.js";
import { ClickHouseSource } from "#src/db/clickhouse/source.js";
import { filterOf } from "#src/db/filter/selection.js";
import { SqliteSource } from "#src/db/query/sqlite-source.js";
import { openDatabase } from "#src/db/store/database.js";
import { PASSWORD, startShards } from "../../support/clickhouse.js";
import { jsonLines, recording } from "../../support/files.js";
import { eventually, needs, printed, quicsift, refusal, rows, startQuicsift } from "../../support/programs.js";
import { CODE, itAnswersAsTheLocalMerge, sensors } from "./same-answers.js";

describe("a ClickHouse cluster of two shards", function () {
  this.timeout(240_000);
  let [shards, urls, berlin, oslo, merged, local, remote, server] = [];
  const push = (database, ...more) => ["push", ...urls, "--cluster", "pair", "--db", database, ...more];

  before(async function () {
    needs(this, "clickhouse-server");
    shards = await startShards();
    urls = shards.map(({ url }) => url);
    ({ berlin, oslo, merged } = sensors());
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
    await eventually(stored, 120);
    await killed.stop("SIGKILL");
    printed(push(berlin));

    await shards[1].stop();
    const alone = ["push", urls[0], "--db", oslo];
    expect(refusal([...alone, "--retries", "0"])).to.include("push again to send the rest");
    const waiting = startQuicsift([...alone, "--retries", "1000"]);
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

  itAnswersAsTheLocalMerge(() => ({ local, remote, server }));

  it("keeps names that look like code unchanged", () => {
    const expected = jsonLines(readFileSync(`${CODE}.expected.jsonl`, "utf8")).map(({ sni, alpn }) => ({ sni, alpn }));
    expect(rows(["list", "--db", urls[0], "-Y", "capture contains like-code", "-e", "sni,alpn"])).to.have.deep.members(
      expected,
    );
  });

  it("works on one server without a cluster, with a login from the environment", () => {
    const [url, env] = [`${urls[0]}/single`, { CLICKHOUSE_USER: "sensor", CLICKHOUSE_PASSWORD: PASSWORD }];
    expect(refusal(["list", "--db", url], { env })).to.include("`quicsift push` creates the tables");
    printed(["push", url, "-r", recording("firefox-153")], { env });
    expect(rows(["list", "--db", url], { env })).to.have.length(8);
    expect(refusal(["push", url, "--cluster", "pair", "--db", oslo], { env })).to.include("has tables for one server");
  });

  it("percent-decodes the user and the database of a URL", () => {
    const url = `${urls[0].replace("//", "//site%2Da@")}/sin%67le`;
    expect(rows(["list", "--db", url], { env: { CLICKHOUSE_PASSWORD: PASSWORD } })).to.have.length(8);
  });

  it("refuses to be a cluster of replicas without a keeper, and creates nothing", async () => {
    const args = ["push", ...urls.map((url) => `${url}/nokeeper`), "--cluster", "twins", "--db", oslo];
    expect(refusal(args)).to.include("has no ZooKeeper or Keeper");
    for (const shard of shards) expect(await shard.ask("SHOW DATABASES")).not.to.include("nokeeper");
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
