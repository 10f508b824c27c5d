import { existsSync } from "node:fs";
import { expect } from "chai";
import { readCluster } from "#src/db/clickhouse/cluster.js";
import { startKeeper, startReplicas, ZOOKEEPER } from "../../support/clickhouse.js";
import { recording } from "../../support/files.js";
import { databaseOf, eventually, needs, printed, quicsift, refusal, rows, skipUnless } from "../../support/programs.js";

describe("a cluster's need for replicated tables", () => {
  const needsThem = async (shardNumbers, more) => {
    const server = { select: async () => shardNumbers.map((shard_num) => ({ shard_num, ...more })) };
    return (await readCluster(server, "logs")).needsReplication;
  };

  it("comes with a second replica in any shard", async () => {
    expect([await needsThem([1, 2]), await needsThem([1, 2, 2])]).to.deep.equal([false, true]);
  });

  it("ends where the server says that it writes to each replica itself", async () => {
    expect(await needsThem([1, 1], { internal_replication: 0 })).to.equal(false);
    expect(await needsThem([1, 1], { internal_replication: 1 })).to.equal(true);
  });
});

describe("a ClickHouse cluster of two replicas", function () {
  this.timeout(240_000);
  let [keeper, replicas, firefox] = [];
  const urls = (database) => replicas.map(({ url }) => `${url}/${database}`);
  const push = (...targets) => ["push", ...targets, "--cluster", "twins", "--db", firefox];
  const stored = async (replica, database) =>
    Number(await replica.ask(`SELECT count() FROM ${database}.handshakes_local FINAL`));
  const eachHolds = (count, database) =>
    Promise.all(replicas.map((replica) => eventually(async () => (await stored(replica, database)) === count, 120)));

  function withMacros(...macros) {
    before(async () => {
      replicas = await startReplicas(keeper, macros);
    });
    after(() => Promise.all((replicas ?? []).map((replica) => replica.stop())));
  }

  before(async function () {
    needs(this, "clickhouse-server", "java");
    skipUnless(this, existsSync(ZOOKEEPER), "zookeeper is not installed");
    keeper = await startKeeper();
    firefox = databaseOf(recording("firefox-153"));
  });
  after(() => keeper?.stop());

  describe("that is set up for replication", () => {
    withMacros("<shard>1</shard><replica>a</replica>", "<shard>1</shard><replica>b</replica>");

    it("lists the same rows on both", async () => {
      printed(push(...urls("named")));
      await eachHolds(8, "named");
      const listed = (database) => rows(["list", "-e", "uid,sni", "--db", database]);
      for (const url of urls("named")) expect(listed(url)).to.have.deep.members(listed(firefox));
      expect(quicsift([...push(urls("named")[1]), "--recheck"]).stderr).to.match(/^Sent 0 handshakes/);
    });

    it("needs only one URL", async () => {
      printed(push(urls("one")[0]));
      await eachHolds(8, "one");
      expect(rows(["list", "--db", urls("one")[1]])).to.have.length(8);
    });

    it("gets a column that it lacks on both", async () => {
      printed(push(...urls("older")));
      await eachHolds(8, "older");
      await replicas[0].ask("ALTER TABLE older.handshakes_local ON CLUSTER twins DROP COLUMN rules");
      for (const replica of replicas) await replica.ask("ALTER TABLE older.handshakes DROP COLUMN rules");
      expect(quicsift([...push(...urls("older")), "--recheck"]).stderr).to.match(/^Sent 8 handshakes/);
      for (const replica of replicas)
        await eventually(async () => (await replica.ask("DESCRIBE TABLE older.handshakes_local")).includes("rules"));
    });

    it("refuses tables that are not replicated, with or without --cluster", async () => {
      const [replica, [url]] = [replicas[0], urls("plain")];
      await replica.ask("CREATE DATABASE plain");
      await replica.ask("CREATE TABLE plain.handshakes_local (uid String) ENGINE = ReplacingMergeTree() ORDER BY uid");
      await replica.ask(
        "CREATE TABLE plain.handshakes (uid String) ENGINE = Distributed(twins, plain, handshakes_local)",
      );
      for (const args of [push(...urls("plain").reverse()), ["push", url, "--db", firefox]])
        expect(refusal(args)).to.include("plain.handshakes_local is not replicated");
      expect(await stored(replica, "plain")).to.equal(0);
      expect(await replicas[1].ask("SHOW DATABASES")).not.to.include("plain");
    });

    it("takes rows while one is down, which gets them when it is back", async () => {
      await replicas[1].stop("SIGTERM"); // a killed one must wait for its session at the keeper to end
      printed(["push", urls("named")[0], "-r", recording("rfc9001")]);
      await replicas[1].start();
      await eachHolds(9, "named");
    });
  });

  describe("of which one lacks a macro", () => {
    withMacros("<shard>1</shard><replica>a</replica>", "<shard>1</shard>");

    it("is refused before anything is created", async () => {
      expect(refusal(push(...urls("lacking"))))
        .to.include(`${replicas[1].url}: `)
        .and.include("lacks a macro");
      for (const replica of replicas) expect(await replica.ask("SHOW DATABASES")).not.to.include("lacking");
    });
  });

  describe("whose macros name different shards", () => {
    withMacros("<shard>1</shard><replica>a</replica>", "<shard>2</shard><replica>b</replica>");

    it("is sent no row", async () => {
      expect(refusal(push(...urls("apart")))).to.include("do not share their tables");
      for (const replica of replicas) expect(await stored(replica, "apart")).to.equal(0);
    });
  });
});
