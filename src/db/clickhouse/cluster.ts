/** What a cluster consists of, and whether its replicas can hold the same rows. */
import { InputError } from "../../base/bytes/errors.js";
import { quote } from "./quote.js";
import { type Server, ServerError } from "./server.js";

export interface Cluster {
  name: string;
  /** How many replicas each shard has. */
  shards: number[];
  /** Whether it is up to the tables to bring a row to a shard's other replicas. */
  needsReplication: boolean;
}

/** ON CLUSTER takes the name as an identifier, which `quote` does not make. */
export function checkClusterName(name: string): void {
  if (!/^[\w.-]+$/.test(name)) throw new InputError(`${JSON.stringify(name)} is not the name of a cluster`);
}

/** The name of the cluster that the server's handshakes are spread over, if any. */
export async function clusterOf(server: Server): Promise<string | undefined> {
  const [table] = await server.select(
    `SELECT engine_full FROM system.tables WHERE database = ${quote(server.database)} AND name = 'handshakes'`,
  );
  return /^Distributed\(['`]?([\w.{}-]+)/.exec(String(table?.engine_full))?.[1];
}

export async function readCluster(server: Server, name: string): Promise<Cluster> {
  const hosts = await server.select(`SELECT * FROM system.clusters WHERE cluster = ${quote(name)}`);
  const numbers = [...new Set(hosts.map(({ shard_num }) => shard_num))];
  const shards = numbers.map((number) => hosts.filter(({ shard_num }) => shard_num === number).length);
  // With internal_replication off, a Distributed table writes to every replica. Older servers do not tell.
  const needsReplication = hosts.length > shards.length && hosts.some((host) => host.internal_replication !== 0);
  return { name, shards, needsReplication };
}

/** Refuses a server that cannot have these tables as replicated ones. It writes nothing. */
export async function checkCanReplicate(server: Server, cluster: Cluster, tables: string[]): Promise<void> {
  const refusal = (reason: string): InputError =>
    new InputError(`${server.name}: the cluster ${cluster.name} has replicas, but ${reason}`);
  const existing = await server.select(
    `SELECT name, engine FROM system.tables WHERE database = ${quote(server.database)} AND name IN (${tables.map(quote)})`,
  );
  const plain = existing.find(({ engine }) => !/^(Replicated|Shared)/.test(String(engine)));
  if (plain) {
    throw refusal(
      `${server.database}.${plain.name} is not replicated, so they would hold different rows. ` +
        "Name another database in the URL, and push everything again with --cluster",
    );
  }
  if (existing.length === tables.length) return;
  await server.select("SELECT name FROM system.zookeeper WHERE path = '/'").catch((error) => {
    if (!(error instanceof ServerError) || !error.isUnknownTable) throw error;
    throw refusal("this server has no ZooKeeper or Keeper to replicate with. Add <zookeeper> to its configuration");
  });
  const macros = await server.select("SELECT macro FROM system.macros WHERE macro IN ('shard', 'replica')");
  if (macros.length < 2) throw refusal("this server lacks a macro. Set <shard> and <replica> in its <macros>");
}

/** Whether every shard has these tables, and where they are replicated, each shard its own on all its replicas. */
export async function isOnEveryServer(server: Server, cluster: Cluster, tables: string[]): Promise<boolean> {
  const ofEachShard = (system: string): string =>
    `FROM cluster(${quote(cluster.name)}, system, ${system}) WHERE database = ${quote(server.database)}`;
  if (!cluster.needsReplication) {
    const found = await server.select(`SELECT name ${ofEachShard("tables")} AND name IN (${tables.map(quote)})`);
    return found.length === cluster.shards.length * tables.length;
  }
  const found = await server.select(
    `SELECT DISTINCT table, zookeeper_path, total_replicas ${ofEachShard("replicas")} AND table IN (${tables.map(quote)})`,
  );
  // The answer does not name the shards, so both sides are compared from the largest down.
  const descending = (counts: number[]): number[] => counts.toSorted((a, b) => b - a);
  return tables.every((name) => {
    const counts = descending(found.filter(({ table }) => table === name).map((row) => Number(row.total_replicas)));
    return descending(cluster.shards).every((replicas, index) => counts[index] >= replicas);
  });
}
