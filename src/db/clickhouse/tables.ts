import { InputError } from "../../base/bytes/errors.js";
import { type Cluster, checkCanReplicate, clusterOf, isOnEveryServer, readCluster } from "./cluster.js";
import { COLUMNS, definitionOf } from "./columns.js";
import { quote } from "./quote.js";
import { type Server, ServerError } from "./server.js";

interface Table {
  columns: string;
  /** Of two copies of a row, the one with more in this column is kept. */
  version?: string;
  layout: string;
  /** Copies of a row must meet on one shard, where the engine keeps one of them. */
  shardKey: string;
}

const TABLES: Record<string, Table> = {
  handshakes: {
    columns: COLUMNS.map(definitionOf).join(", "),
    version: "knowledge",
    // Each batch of a push looks up its uids, which are scattered over the day: small granules keep that cheap.
    layout: "PARTITION BY toYYYYMM(day) ORDER BY (day, uid) SETTINGS index_granularity = 1024",
    shardKey: "uid",
  },
  labels: {
    columns: "profile String, label String, pushed_ms UInt64",
    version: "pushed_ms",
    layout: "ORDER BY profile",
    shardKey: "profile",
  },
  /** A hash of each capture that has arrived whole, as it was then. */
  pushed_captures: { columns: "state String", layout: "ORDER BY state", shardKey: "state" },
};

const SHARD_TABLES = Object.keys(TABLES).map((name) => `${name}_local`);

const ACCESS_DENIED = 497;

function statementsFor(server: Server, cluster: Cluster | undefined, where = ""): string[] {
  return [
    `CREATE DATABASE IF NOT EXISTS \`${server.database}\` ${where}`,
    ...Object.entries(TABLES).flatMap(([name, { columns, version, layout, shardKey }]) => {
      const create = (table: string, engine: string): string =>
        `CREATE TABLE IF NOT EXISTS ${server.table(table)} ${where} (${columns}) ENGINE = ${engine}`;
      const plain = `ReplacingMergeTree(${version ?? ""}) ${layout}`;
      if (cluster === undefined) return [create(name, plain)];
      const local = `${name}_local`;
      // Each server fills in its own macros. Several clusters may share a keeper.
      const path = `/clickhouse/tables/{shard}/${cluster.name}/${server.database}/${local}`;
      const replicated = `ReplicatedReplacingMergeTree(${[quote(path), "'{replica}'"].concat(version ?? [])}) ${layout}`;
      const spread = `Distributed(${[cluster.name, server.database, local].map(quote)}, cityHash64(${shardKey}))`;
      return [create(local, cluster.needsReplication ? replicated : plain), create(name, spread)];
    }),
  ];
}

/** Whether the server has the tables already. A user who may only insert is then not asked to create any. */
async function hasTables(server: Server, cluster: Cluster | undefined): Promise<boolean> {
  const tables = await server.select(
    `SELECT engine FROM system.tables WHERE database = ${quote(server.database)} AND name IN (${Object.keys(TABLES).map(quote)})`,
  );
  if (cluster !== undefined && tables.some(({ engine }) => engine !== "Distributed")) {
    throw new InputError(
      `${server.name}: the database ${server.database} has tables for one server. Leave out --cluster, or name another database in the URL`,
    );
  }
  if (cluster?.needsReplication) await checkCanReplicate(server, cluster, SHARD_TABLES);
  return tables.length === Object.keys(TABLES).length;
}

/** Every server is checked before any is written to. */
async function createOn(servers: readonly Server[], cluster: Cluster | undefined): Promise<void> {
  const isDone = await Promise.all(servers.map((server) => hasTables(server, cluster)));
  for (const server of servers.filter((_, index) => !isDone[index])) {
    for (const statement of statementsFor(server, cluster)) await server.run(statement);
  }
}

/** Servers that are not among `servers` can only be reached with ON CLUSTER, which needs ZooKeeper or Keeper. */
async function createOnCluster(servers: readonly Server[], cluster: Cluster): Promise<void> {
  const [first] = servers;
  if (cluster.shards.length === 0)
    throw new InputError(`${first.name}: has no cluster ${cluster.name} among its remote_servers`);
  await createOn(servers, cluster);
  if (await isOnEveryServer(first, cluster, SHARD_TABLES)) return;
  try {
    for (const statement of statementsFor(first, cluster, `ON CLUSTER \`${cluster.name}\``)) await first.run(statement);
  } catch (error) {
    if (!(error instanceof ServerError) || error.isTransient) throw error;
    throw new InputError(
      `not all servers of ${cluster.name} share the tables, and ON CLUSTER failed (${error.message}). ` +
        `Name every server once: \`quicsift push URL1 URL2 --cluster ${cluster.name}\``,
    );
  }
  if (await isOnEveryServer(first, cluster, SHARD_TABLES)) return;
  throw new InputError(
    `the replicas of ${cluster.name} do not share their tables, so no row was sent. They need one keeper, and a <shard> ` +
      `macro that is the same within a shard and differs between shards. Mend that, and drop the database ${first.database} or name another`,
  );
}

/** Makes sure that the tables are there: on each of the servers, and with the name of a cluster on all that it has. */
export async function createTables(servers: readonly Server[], name: string | undefined): Promise<void> {
  const [first] = servers;
  if (name !== undefined) return createOnCluster(servers, await readCluster(first, name));
  // A later push need not name the cluster. Its replicas are checked all the same, if the user may look at them.
  try {
    const spreadOver = await clusterOf(first);
    const cluster = spreadOver === undefined ? undefined : await readCluster(first, spreadOver);
    if (cluster?.needsReplication) return await createOnCluster(servers, cluster);
  } catch (error) {
    if (!(error instanceof ServerError) || error.serverCode !== ACCESS_DENIED) throw error;
  }
  return createOn(servers, undefined);
}
