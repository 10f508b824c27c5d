import { InputError } from "../../base/bytes/errors.js";
import { formatCount, plural } from "../../base/text/words.js";
import { checkClusterName } from "../../db/clickhouse/cluster.js";
import { Pusher } from "../../db/clickhouse/push.js";
import { retrying, Server, ServerError } from "../../db/clickhouse/server.js";
import { createTables } from "../../db/clickhouse/tables.js";
import { upgradeTables } from "../../db/clickhouse/upgrade.js";
import { EVERYTHING } from "../../db/filter/filter.js";
import { SqliteSource } from "../../db/query/sqlite-source.js";
import { count, defineCommand, flag, text } from "../command.js";
import { withDatabase } from "../databases.js";
import { readingOptions } from "../options.js";
import { startProgress } from "../output/progress.js";
import { tell } from "../output/streams.js";
import { tuneForLongRun } from "../v8-flags.js";

const RETRIES = 6;

export const command = defineCommand({
  usage: "URL...",
  takes: [1, Number.POSITIVE_INFINITY],
  examples: [
    ["quicsift push http://localhost:8123", "Send what is new, as $CLICKHOUSE_USER with $CLICKHOUSE_PASSWORD"],
    [
      "quicsift push http://ch1:8123 http://ch2:8123 --cluster logs",
      "Without ZooKeeper, name every server the first time. The rows go through the first",
    ],
  ],
  options: {
    cluster: text("Spread the tables over the shards and replicas of this cluster"),
    retries: count("retries", `How often to try a failed step again. Default: ${RETRIES}`, 0, 1000),
    recheck: flag("Also compare the captures that were pushed whole before, as after the loss of a shard"),
    ...readingOptions,
  },
  async run(options, urls) {
    tuneForLongRun();
    const { cluster, retries = RETRIES } = options;
    if (cluster !== undefined) checkClusterName(cluster);
    else if (urls.length > 1) throw new InputError("several URLs are the servers of a cluster: name it with --cluster");
    const servers = urls.map((url) => new Server(url));
    const [server] = servers;
    if (servers.some(({ database }) => database !== server.database))
      throw new InputError("the URLs must name the same database");
    return withDatabase(options, async (database) => {
      const source = new SqliteSource(database);
      const progress = await startProgress(source.count(EVERYTHING), formatCount);
      const retry = <T>(action: () => Promise<T>): Promise<T> => retrying(retries, progress.say, action);
      const pusher = new Pusher(source, server, retry);
      try {
        await retry(() => createTables(servers, cluster));
        const leftOut = await retry(() => upgradeTables(servers, progress.say));
        await pusher.push(leftOut, Boolean(options.recheck), ({ sent, known }) => progress.update(sent + known));
      } catch (error) {
        if (!(error instanceof ServerError && error.isTransient)) throw error;
        throw new InputError(
          `${error.message}. Gave up after ${plural(pusher.outcome.sent, "handshake")}; push again to send the rest`,
        );
      } finally {
        progress.stop();
        await Promise.all(servers.map((each) => each.close()));
      }
      const { sent, known } = pusher.outcome;
      tell(
        `Sent ${plural(sent, "handshake")} to ${server.name} in ${process.uptime().toFixed(1)} s; ${formatCount(known)} already there`,
      );
    });
  },
});
