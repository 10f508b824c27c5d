// `npm run bench [-- PART...]`: see docs/performance.md.
import { mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { startShards } from "../test/support/clickhouse.js";
import { keyed } from "../test/support/keys.js";
import { pathOf } from "../test/support/programs.js";
import { QUICSIFT, race, report, run } from "./measure.js";
import { WORKLOADS, writeWorkload } from "./workloads.js";

const ROUNDS = 3;
const QUICK_ROUNDS = 9;
const TSHARK_FIELDS = ["extensions_server_name", "extensions_alpn_str", "ja3"].map((name) => `tls.handshake.${name}`);
const TSHARK_QUERY = ["-Y", "tls.handshake.type==1", "-T", "fields", ...TSHARK_FIELDS.flatMap((name) => ["-e", name])];
/** Another checkout, built, to compare with. */
const BASELINE = process.env.BENCH_BASELINE && [process.execPath, join(process.env.BENCH_BASELINE, "bin/quicsift.js")];

const folder = mkdtempSync(join(tmpdir(), "quicsift-bench-"));
const database = join(folder, "bench.db");

const quicsift = (...args) => run([...QUICSIFT, ...args, "--db", database]);
const ask = (query) => Object.values(JSON.parse(quicsift("sql", query, "--format", "jsonl").stdout))[0];
const scaled = (name, factor) => ({ ...WORKLOADS[name], connections: WORKLOADS[name].connections * factor });

async function generate(workload, name) {
  const path = join(folder, `${name}.pcap`);
  await writeWorkload(workload, () => path);
  return path;
}

function ingest(path, { connections, isUnfinished, outcomes = [] }, { args = [], env, program = QUICSIFT } = {}) {
  rmSync(database, { force: true });
  const result = run([...program, "ingest", path, "--db", database, ...args], env);
  const rows = ask(`SELECT count(*) FROM records WHERE status = '${isUnfinished ? "incomplete" : "complete"}'`);
  if (rows !== connections) throw new Error(`${path} gave ${rows} handshakes, not ${connections}`);
  // A baseline may be known to lose track of connections.
  for (const outcome of program === QUICSIFT ? new Set(outcomes) : []) {
    const expected = (connections * outcomes.filter((other) => other === outcome).length) / outcomes.length;
    const found = ask(`SELECT count(*) FROM records WHERE outcome = '${outcome}'`);
    if (found !== expected) throw new Error(`${path} gave ${found} ${outcome} handshakes, not ${expected}`);
  }
  return result;
}

/** `others` are more contenders, each a function of the capture's path. */
async function againstPeers(name, others = {}) {
  const workload = WORKLOADS[name];
  const path = await generate(workload, name);
  const peers = [
    ["ndpiReader", "-q", "-i", path, "-C", join(folder, "ndpi.csv")],
    ["tshark", "-n", "-r", path, ...TSHARK_QUERY],
  ].filter(([program]) => pathOf(program));
  const variants = Object.entries(others).map(([title, other]) => [title, () => other(path)]);
  if (BASELINE) variants.push(["baseline", () => ingest(path, workload, { program: BASELINE })]);
  const contenders = Object.fromEntries([...variants, ...peers.map((command) => [command[0], () => run(command)])]);
  const title = `${name}: ${workload.connections} connections, ${(statSync(path).size / 1e6).toFixed(0)} MB`;
  report(title, race({ quicsift: () => ingest(path, workload), ...contenders }, ROUNDS));
  ingest(path, workload);
  const overhead = statSync(database).size - ask("SELECT sum(length(hello)) FROM raw_hellos");
  console.log(
    `\nThe database holds the raw hellos plus ${Math.round(overhead / workload.connections)} bytes a handshake.`,
  );
  rmSync(path);
}

async function atTenTimes(name) {
  const contenders = {};
  const paths = [];
  for (const factor of [1, 10]) {
    const path = await generate(scaled(name, factor), `${name}-${factor}`);
    contenders[`${name} x ${factor}`] = () => ingest(path, scaled(name, factor));
    paths.push(path);
  }
  report(`${name} at ten times the size`, race(contenders, 1));
  for (const path of paths) rmSync(path);
}

function queries() {
  const [{ sni, ja4, profile }] = JSON.parse(quicsift("list", "--limit", "1", "--format", "json").stdout);
  const watchList = join(folder, "names.txt");
  writeFileSync(watchList, [sni, ...Array.from({ length: 99_999 }, (_, index) => `host${index}.example`)].join("\n"));
  const lines = [
    ["list", "--sni", sni],
    ["list", "--sni", sni.replace(/^\w+/, "*")],
    ["list", "-Y", `ja4 == ${ja4}`, "--limit", "100"],
    ["list", "-Y", `profile == ${profile}`, "--limit", "100"],
    ["top", "sni"],
    ["top", "alpn"],
    ["clients"],
    ["summary"],
    ["list", "--sni-file", watchList],
  ];
  const contenders = Object.fromEntries(
    lines.map((line) => [line.join(" ").replace(`${folder}/`, ""), () => quicsift(...line)]),
  );
  const title = `Queries on ${ask("SELECT count(*) FROM records")} handshakes`;
  report(title, race({ "--version": () => run([...QUICSIFT, "--version"]), ...contenders }, QUICK_ROUNDS));
}

async function withShards(use) {
  if (!pathOf("clickhouse-server")) return console.log("\npush: clickhouse-server is not installed");
  const shards = await startShards();
  try {
    await use(
      shards.map(({ url }) => url),
      shards,
    );
  } finally {
    await Promise.all(shards.map((shard) => shard.stop()));
  }
}

const PARTS = {
  busy: () => againstPeers("busy"),
  async storm() {
    const varied = await generate(WORKLOADS.varied, "varied");
    await againstPeers("storm", {
      "quicsift on varied": () => ingest(varied, WORKLOADS.varied),
      "quicsift with node:crypto": (path) => ingest(path, WORKLOADS.storm, { env: { QUICSIFT_NATIVE: "0" } }),
    });
    rmSync(varied);
  },
  bulk: () => againstPeers("bulk", { "quicsift --tcp": (path) => ingest(path, WORKLOADS.bulk, { args: ["--tcp"] }) }),
  upload() {
    const [capture, keys] = [keyed("chromium-upload.pcap"), keyed("chromium-upload.keys")];
    const tshark = ["tshark", "-n", "-r", capture, "-o", `tls.keylog_file:${keys}`];
    const contenders = {
      quicsift: () => ingest(capture, { connections: 1 }, { args: ["--keylog", keys] }),
      ...(pathOf("tshark") && { tshark: () => run(tshark) }),
    };
    report("An upload of 1 MB, with its keys", race(contenders, QUICK_ROUNDS));
  },
  async memory() {
    const [flood, storm] = [await generate(WORKLOADS.flood, "flood"), await generate(WORKLOADS.storm, "storm")];
    const answered = await generate(WORKLOADS.answeredFlood, "answered");
    const contenders = {
      "flood of 200,000 unfinished hellos": () => ingest(flood, WORKLOADS.flood),
      "flood of 250,000 answered connections": () => ingest(answered, WORKLOADS.answeredFlood),
      storm: () => ingest(storm, WORKLOADS.storm),
      "its rows to Parquet": () => quicsift("export", "--format", "parquet", "-o", join(folder, "rows.parquet")),
    };
    report("What takes most memory", race(contenders, 1));
  },
  async million() {
    await atTenTimes("storm");
    queries();
  },
  "busy-10": () => atTenTimes("busy"),
  "bulk-10": () => atTenTimes("bulk"),
  async files() {
    const workload = scaled("storm", 0.3);
    const [whole, rotated] = [await generate(workload, "whole"), join(folder, "rotated")];
    mkdirSync(rotated);
    await writeWorkload(workload, (number) => join(rotated, `${number}.pcap`), statSync(whole).size / 1000 - 1700);
    const contenders = {
      "one file": () => ingest(whole, workload),
      "files of 100 kB": () => ingest(rotated, workload),
    };
    const results = race(contenders, ROUNDS);
    report(`${workload.connections} connections in one file, and in ${ask("SELECT count(*) FROM captures")}`, results);
  },
  async readout() {
    const programs = { "": QUICSIFT, ...(BASELINE && { ", baseline": BASELINE }) };
    const storm = await generate(WORKLOADS.storm, "storm");
    const databaseOf = (name) => join(folder, `readout${name.length}.db`);
    for (const [name, program] of Object.entries(programs))
      run([...program, "ingest", storm, "--db", databaseOf(name)]);
    // One round: the baseline alone takes two minutes.
    const compare = (title, args, rounds = 1) => {
      const contenders = Object.entries(programs).map(([name, program]) => [
        title + name,
        () => run([...program, ...args(name), "--db", databaseOf(name)], {}, "ignore"),
      ]);
      report(`Storm's ${WORKLOADS.storm.connections} rows`, race(Object.fromEntries(contenders), rounds));
    };
    compare("jsonl", () => ["list", "--format", "jsonl"], ROUNDS);
    compare("csv", () => ["list", "--format", "csv"]);
    compare("Parquet", () => ["export", "--format", "parquet", "-o", join(folder, "rows.parquet")]);
    await withShards((urls) => {
      compare("push", (name) => ["push", ...urls.map((url) => `${url}/readout${name.length}`), "--cluster", "pair"]);
    });
    for (const [name, path] of Object.entries({ storm, busy: await generate(WORKLOADS.busy, "busy") })) {
      const contenders = {
        ingest: () => ingest(path, WORKLOADS[name]),
        "list -r": () => run([...QUICSIFT, "list", "-r", path], {}, "ignore"),
        "-T fields": () => run([...QUICSIFT, "-r", path, ...TSHARK_QUERY], {}, "ignore"),
      };
      report(`${name} without a database`, race(contenders, ROUNDS));
      rmSync(path);
    }
  },
  async push() {
    await withShards(async (urls, shards) => {
      ingest(await generate(WORKLOADS.storm, "storm"), WORKLOADS.storm);
      const push =
        (...more) =>
        () =>
          quicsift("push", ...urls, "--cluster", "pair", ...more);
      const results = race({ "first push": push(), again: push(), "--recheck": push("--recheck") }, 1);
      report(`${WORKLOADS.storm.connections} handshakes to two shards on this machine`, results);
      const sizes = shards.map((shard) => shard.ask("SELECT sum(bytes_on_disk) FROM system.parts WHERE active"));
      const bytes = (await Promise.all(sizes)).reduce((sum, size) => sum + Number(size), 0);
      console.log(`\nClickHouse holds ${Math.round(bytes / WORKLOADS.storm.connections)} bytes a handshake.`);
    });
  },
  start() {
    const floor = [process.execPath, "--input-type=module", "-e", 'import "yargs"; import "better-sqlite3"'];
    const list = [...QUICSIFT, "list", "-r", "samples/chromium-156.pcap"];
    const contenders = { "node, yargs and better-sqlite3": () => run(floor), "list -r": () => run(list) };
    report("A small sample", race(contenders, QUICK_ROUNDS));
  },
};

const asked = process.argv.slice(2).flatMap((name) => (name === "all" ? Object.keys(PARTS) : [name]));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
process.on("SIGINT", () => process.exit(130));
if (!asked.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(`The parts are ${Object.keys(PARTS).join(", ")} and all.`);
  process.exit(2);
}
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}`);
for (const name of asked.length > 0 ? asked : ["busy", "storm", "bulk"]) await PARTS[name]();
