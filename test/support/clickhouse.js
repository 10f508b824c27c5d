// Two ClickHouse servers on loopback, as the shards of the cluster `pair` and the replicas of `twins`, a ZooKeeper for
// them, and a current engine behind an HTTP port.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { ROOT, tempFolder } from "./files.js";
import { eventually, freePorts, pathOf, start } from "./programs.js";

export const PASSWORD = "pass-w0rd";

const user = (name, password, profile = "default") => `<${name}>
  <password>${password}</password><networks><ip>127.0.0.1</ip></networks><profile>${profile}</profile><quota>default</quota>
</${name}>`;

function configuration(folder, httpPort, nativePort, nativePorts, more) {
  const replicas = nativePorts.map((port) => `<replica><host>127.0.0.1</host><port>${port}</port></replica>`);
  return `<yandex>
    <logger><level>warning</level><log>${folder}/log</log></logger>
    <listen_host>127.0.0.1</listen_host><http_port>${httpPort}</http_port><tcp_port>${nativePort}</tcp_port>
    <path>${folder}/data/</path><tmp_path>${folder}/tmp/</tmp_path><mark_cache_size>100000000</mark_cache_size>
    <remote_servers>
      <pair>${replicas.map((replica) => `<shard>${replica}</shard>`).join("")}</pair>
      <twins><shard><internal_replication>true</internal_replication>${replicas.join("")}</shard></twins>
    </remote_servers>${more}
    <profiles><default/><reader><readonly>1</readonly></reader></profiles><quotas><default/></quotas>
    <users>${user("default", "")}${user("sensor", PASSWORD)}${user("site-a", PASSWORD)}${user("reader", "", "reader")}</users>
  </yandex>`;
}

async function ask(url, query) {
  const response = await fetch(url, { method: "POST", body: query, headers: { connection: "close" } });
  if (!response.ok) throw new Error(await response.text());
  return (await response.text()).trimEnd();
}

class Shard {
  constructor(httpPort, nativePort, nativePorts, more) {
    this.folder = tempFolder();
    this.url = `http://127.0.0.1:${httpPort}`;
    writeFileSync(join(this.folder, "config.xml"), configuration(this.folder, httpPort, nativePort, nativePorts, more));
  }

  async start() {
    this.server = start(pathOf("clickhouse-server"), ["--config-file=config.xml"], { cwd: this.folder });
    await eventually(() => this.ask("SELECT 1").catch(() => false));
  }

  stop(signal = "SIGKILL") {
    return this.server?.stop(signal);
  }

  ask(query) {
    return ask(this.url, query);
  }
}

/** The folder of the `chdb` package, which is too large to be among the dependencies. */
export const CHDB = process.env.CHDB;

export async function startCurrentEngine() {
  const [port] = await freePorts(1);
  const url = `http://127.0.0.1:${port}`;
  const server = start(process.execPath, [join(ROOT, "test/support/chdb-server.js"), CHDB, tempFolder(), port]);
  await eventually(() => ask(url, "SELECT 1").catch(() => false), 120);
  return { url, ask: (query) => ask(url, query), stop: () => server.stop("SIGKILL") };
}

/** `more` is added to the configuration of each. */
export async function startShards(more = ["", ""]) {
  const [httpA, httpB, ...native] = await freePorts(4);
  const shards = [httpA, httpB].map((port, index) => new Shard(port, native[index], native, more[index]));
  await Promise.all(shards.map((shard) => shard.start()));
  return shards;
}

export const ZOOKEEPER = "/usr/share/java/zookeeper.jar";

export async function startKeeper() {
  const [folder, [port]] = [tempFolder(), await freePorts(1)];
  const settings = [
    `dataDir=${folder}`,
    `clientPort=${port}`,
    "clientPortAddress=127.0.0.1",
    "admin.enableServer=false",
    "forceSync=no",
  ];
  writeFileSync(join(folder, "zoo.cfg"), settings.join("\n"));
  const main = "org.apache.zookeeper.server.ZooKeeperServerMain";
  const keeper = start("java", ["-cp", ZOOKEEPER, main, join(folder, "zoo.cfg")]);
  const isListening = () => {
    const socket = connect(port, "127.0.0.1");
    return once(socket, "connect").then(
      () => socket.destroy(),
      () => false,
    );
  };
  await eventually(isListening, 120);
  return { port, stop: () => keeper.stop("SIGKILL") };
}

/** `macros` has each server's, as XML. */
export async function startReplicas(keeper, macros) {
  const ports = await freePorts(2);
  return startShards(
    ports.map(
      (port, index) => `<zookeeper><node><host>127.0.0.1</host><port>${keeper.port}</port></node></zookeeper>
      <interserver_http_host>127.0.0.1</interserver_http_host><interserver_http_port>${port}</interserver_http_port>
      <distributed_ddl><path>/ddl${ports[0]}</path></distributed_ddl><macros>${macros[index]}</macros>`,
    ),
  );
}
