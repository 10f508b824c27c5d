// Two ClickHouse servers on loopback, as the shards of the cluster `pair`, and a current engine behind an HTTP port.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, tempFolder } from "./files.js";
import { eventually, freePorts, pathOf, start } from "./programs.js";

export const PASSWORD = "pass-w0rd";

const user = (name, password, profile = "default") => `<${name}>
  <password>${password}</password><networks><ip>127.0.0.1</ip></networks><profile>${profile}</profile><quota>default</quota>
</${name}>`;

function configuration(folder, httpPort, nativePort, nativePorts) {
  const shard = (port) => `<shard><replica><host>127.0.0.1</host><port>${port}</port></replica></shard>`;
  return `<yandex>
    <logger><level>warning</level><log>${folder}/log</log></logger>
    <listen_host>127.0.0.1</listen_host><http_port>${httpPort}</http_port><tcp_port>${nativePort}</tcp_port>
    <path>${folder}/data/</path><tmp_path>${folder}/tmp/</tmp_path><mark_cache_size>100000000</mark_cache_size>
    <remote_servers><pair>${nativePorts.map(shard).join("")}</pair></remote_servers>
    <profiles><default/><reader><readonly>1</readonly></reader></profiles><quotas><default/></quotas>
    <users>${user("default", "")}${user("sensor", PASSWORD)}${user("reader", "", "reader")}</users>
  </yandex>`;
}

async function ask(url, query) {
  const response = await fetch(url, { method: "POST", body: query, headers: { connection: "close" } });
  if (!response.ok) throw new Error(await response.text());
  return (await response.text()).trimEnd();
}

class Shard {
  constructor(httpPort, nativePort, nativePorts) {
    this.folder = tempFolder();
    this.url = `http://127.0.0.1:${httpPort}`;
    writeFileSync(join(this.folder, "config.xml"), configuration(this.folder, httpPort, nativePort, nativePorts));
  }

  async start() {
    this.server = start(pathOf("clickhouse-server"), ["--config-file=config.xml"], { cwd: this.folder });
    await eventually(() => this.ask("SELECT 1").catch(() => false));
  }

  stop() {
    return this.server?.stop("SIGKILL");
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

export async function startShards() {
  const [httpA, httpB, ...native] = await freePorts(4);
  const shards = [httpA, httpB].map((port, index) => new Shard(port, native[index], native));
  await Promise.all(shards.map((shard) => shard.start()));
  return shards;
}
