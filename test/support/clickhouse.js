// Two ClickHouse servers on loopback, as the shards of the cluster `pair`.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "./files.js";
import { eventually, freePorts, pathOf, start } from "./programs.js";

export const PASSWORD = "pass-w0rd";

const user = (name, password) => `<${name}>
  <password>${password}</password><networks><ip>127.0.0.1</ip></networks><profile>default</profile><quota>default</quota>
</${name}>`;

function configuration(folder, httpPort, nativePort, nativePorts) {
  const shard = (port) => `<shard><replica><host>127.0.0.1</host><port>${port}</port></replica></shard>`;
  return `<yandex>
    <logger><level>warning</level><log>${folder}/log</log></logger>
    <listen_host>127.0.0.1</listen_host><http_port>${httpPort}</http_port><tcp_port>${nativePort}</tcp_port>
    <path>${folder}/data/</path><tmp_path>${folder}/tmp/</tmp_path><mark_cache_size>100000000</mark_cache_size>
    <remote_servers><pair>${nativePorts.map(shard).join("")}</pair></remote_servers>
    <profiles><default/></profiles><quotas><default/></quotas>
    <users>${user("default", "")}${user("sensor", PASSWORD)}</users>
  </yandex>`;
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

  async ask(query) {
    const response = await fetch(this.url, { method: "POST", body: query, headers: { connection: "close" } });
    if (!response.ok) throw new Error(await response.text());
    return (await response.text()).trimEnd();
  }
}

export async function startShards() {
  const [httpA, httpB, ...native] = await freePorts(4);
  const shards = [httpA, httpB].map((port, index) => new Shard(port, native[index], native));
  await Promise.all(shards.map((shard) => shard.start()));
  return shards;
}
