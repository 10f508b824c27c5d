import { InputError } from "../bytes/errors.js";
import { COLUMNS, definitionOf } from "./columns.js";
import { quote } from "./quote.js";
import { type Server, ServerError } from "./server.js";

interface Table {
  columns: string;
  engine: string;
  /** Copies of a row must meet on one shard, where the engine keeps one of them. */
  shardKey: string;
}

const TABLES: Record<string, Table> = {
  handshakes: {
    columns: COLUMNS.map(definitionOf).join(", "),
    // Each batch of a push looks up its uids, which are scattered over the day: small granules keep that cheap.
    engine:
      "ReplacingMergeTree(knowledge) PARTITION BY toYYYYMM(day) ORDER BY (day, uid) SETTINGS index_granularity = 1024",
    shardKey: "uid",
  },
  labels: {
    columns: "profile String, label String, pushed_ms UInt64",
    engine: "ReplacingMergeTree(pushed_ms) ORDER BY profile",
    shardKey: "profile",
  },
  /** A hash of each capture that has arrived whole, as it was then. */
  pushed_captures: { columns: "state String", engine: "ReplacingMergeTree() ORDER BY state", shardKey: "state" },
};

/** ON CLUSTER takes the name as an identifier, which `quote` does not make. */
export function checkClusterName(name: string): void {
  if (!/^[\w.-]+$/.test(name)) throw new InputError(`${JSON.stringify(name)} is not the name of a cluster`);
}

function statementsFor(server: Server, cluster: string | undefined, where = ""): string[] {
  const create = (name: string, columns: string, engine: string): string =>
    `CREATE TABLE IF NOT EXISTS ${server.table(name)} ${where} (${columns}) ENGINE = ${engine}`;
  return [
    `CREATE DATABASE IF NOT EXISTS \`${server.database}\` ${where}`,
    ...Object.entries(TABLES).flatMap(([name, { columns, engine, shardKey }]) => {
      if (cluster === undefined) return [create(name, columns, engine)];
      const spread = `Distributed(${[cluster, server.database, `${name}_local`].map(quote)}, cityHash64(${shardKey}))`;
      return [create(`${name}_local`, columns, engine), create(name, columns, spread)];
    }),
  ];
}

/** Creates what is missing. A user who may only insert is not asked to. */
async function createOn(server: Server, cluster: string | undefined): Promise<void> {
  const tables = await server.select(
    `SELECT engine FROM system.tables WHERE database = ${quote(server.database)} AND name IN (${Object.keys(TABLES).map(quote)})`,
  );
  if (cluster !== undefined && tables.some(({ engine }) => engine !== "Distributed")) {
    throw new InputError(
      `${server.name}: the database ${server.database} has tables for one server. Leave out --cluster, or name another database in the URL`,
    );
  }
  if (tables.length === Object.keys(TABLES).length) return;
  for (const statement of statementsFor(server, cluster)) await server.run(statement);
}

/**
 * Makes sure that the tables are there: on each of the servers, and with a cluster on all its shards. Shards that are
 * not among the servers can only be reached with ON CLUSTER, which needs ZooKeeper or Keeper.
 */
export async function createTables(servers: readonly Server[], cluster: string | undefined): Promise<void> {
  const [first] = servers;
  if (cluster === undefined) return createOn(first, cluster);
  const shards = await first.select(`SELECT DISTINCT shard_num FROM system.clusters WHERE cluster = ${quote(cluster)}`);
  if (shards.length === 0) throw new InputError(`${first.name}: has no cluster ${cluster} among its remote_servers`);
  for (const server of servers) await createOn(server, cluster);
  const ready = await first.select(
    `SELECT name FROM cluster(${quote(cluster)}, system, tables)
     WHERE database = ${quote(first.database)} AND name IN (${Object.keys(TABLES).map((name) => quote(`${name}_local`))})`,
  );
  if (ready.length === shards.length * Object.keys(TABLES).length) return;
  try {
    for (const statement of statementsFor(first, cluster, `ON CLUSTER \`${cluster}\``)) await first.run(statement);
  } catch (error) {
    if (!(error instanceof ServerError) || error.isTransient) throw error;
    throw new InputError(
      `not all ${shards.length} shards of ${cluster} have the tables, and ON CLUSTER failed (${error.message}). ` +
        `Name every server once: \`quicsift push URL1 URL2 --cluster ${cluster}\``,
    );
  }
}
