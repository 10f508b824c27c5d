/** Adds this release's columns to tables that an older one made. */
import { clusterOf } from "./cluster.js";
import { COLUMNS, definitionOf, type RemoteColumn } from "./columns.js";
import { quote } from "./quote.js";
import { type Server, ServerError } from "./server.js";

const [TABLE, SHARD_TABLE] = ["handshakes", "handshakes_local"];

const columnsIn = (server: Server, table: string): string =>
  `WHERE database = ${quote(server.database)} AND table = ${quote(table)}`;

/** Of a table that is not there, none. */
export async function missingColumns(server: Server, table = TABLE): Promise<RemoteColumn[]> {
  const rows = await server.select(`SELECT name FROM system.columns ${columnsIn(server, table)}`);
  return rows.length === 0 ? [] : COLUMNS.filter((column) => !rows.some(({ name }) => name === column.name));
}

async function addColumns(server: Server, table: string): Promise<void> {
  const missing = await missingColumns(server, table);
  if (missing.length === 0) return;
  try {
    await server.run(
      `ALTER TABLE ${server.table(table)} ${missing.map((column) => `ADD COLUMN ${definitionOf(column)}`)}`,
    );
  } catch (error) {
    // Another sensor may have been first.
    if ((await missingColumns(server, table)).length > 0) throw error;
  }
}

async function addToShards(servers: readonly Server[], cluster: string): Promise<void> {
  const [first] = servers;
  for (const server of servers) await addColumns(server, SHARD_TABLE);
  const counts = await first.select(
    `SELECT name, count() AS shards FROM cluster(${quote(cluster)}, system, columns) ${columnsIn(first, SHARD_TABLE)} GROUP BY name`,
  );
  const shardsWith = new Map(counts.map(({ name, shards }) => [name, shards]));
  const missing = COLUMNS.filter(({ name }) => shardsWith.get(name) !== shardsWith.get("uid"));
  if (missing.length === 0) return;
  const additions = missing.map((column) => `ADD COLUMN IF NOT EXISTS ${definitionOf(column)}`);
  await first.run(`ALTER TABLE ${first.table(SHARD_TABLE)} ON CLUSTER \`${cluster}\` ${additions}`);
}

/**
 * Returns the columns that the first server still lacks. A user who may only insert, or who cannot reach every shard,
 * is warned and pushes without them.
 */
export async function upgradeTables(
  servers: readonly Server[],
  warn: (message: string) => void,
): Promise<RemoteColumn[]> {
  const [first] = servers;
  const missing = await Promise.all(servers.map((server) => missingColumns(server)));
  if (missing.flat().length === 0) return [];
  const cluster = await clusterOf(first);
  try {
    // The shards come first: a Distributed table hands all of its columns on, also in an older sensor's rows.
    if (cluster !== undefined) await addToShards(servers, cluster);
    for (const server of servers) await addColumns(server, TABLE);
  } catch (error) {
    if (!(error instanceof ServerError) || error.isTransient) throw error;
    const how =
      cluster === undefined ? "" : `, and name every server: \`quicsift push URL1 URL2 --cluster ${cluster}\``;
    warn(
      `the new columns, such as outcome, could not be added and are left out (${error.message}). ` +
        `Push once as a user who may alter tables${how}`,
    );
  }
  return missingColumns(first);
}
