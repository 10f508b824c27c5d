// Runs quicsift and outside programs.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { jsonLines, ROOT, tempFile, tempFolder } from "./files.js";

export const BIN = join(ROOT, "bin/quicsift.js");

/** Without what the developer's shell may have set. */
function cleanEnvironment(more) {
  const kept = Object.entries(process.env).filter(
    ([name]) => !/^(QUICSIFT_|CLICKHOUSE_|COLUMNS$|(NO|FORCE)_COLOR$)/.test(name),
  );
  return { ...Object.fromEntries(kept), ...more };
}

export function run(program, args, { env, ...options } = {}) {
  return spawnSync(program, args, {
    encoding: "utf8",
    maxBuffer: 1 << 28,
    cwd: tempFolder(),
    env: cleanEnvironment(env),
    ...options,
  });
}

/** What a program prints. It must succeed. */
export function output(program, args, options) {
  const { status, stdout, stderr } = run(program, args, options);
  expect(status, `${program} ${args.join(" ")}: ${stderr}`).to.equal(0);
  return stdout;
}

export const quicsift = (args, options) => run(process.execPath, [BIN, ...args], options);
export const printed = (args, options) => output(process.execPath, [BIN, ...args], options);
export const rows = (args, options) => jsonLines(printed([...args, "--format", "jsonl"], options));

/** The one line with which a command line is refused. */
export function refusal(args, options) {
  const { status, stderr } = quicsift(args, options);
  expect(status, stderr).to.equal(2);
  expect(stderr).to.match(/^quicsift: [^\n]+\n$/);
  return stderr;
}

/** A new database with these captures in it. */
export function databaseOf(...args) {
  const path = tempFile("test.db");
  printed(["ingest", ...args, "--db", path]);
  return path;
}

/** A process in the background, which collects what it prints. */
export function start(program, args, { env, ...options } = {}) {
  const child = spawn(program, args, { env: cleanEnvironment(env), ...options });
  const started = { child, stdout: "", stderr: "", ended: once(child, "close").then(([status]) => status) };
  for (const stream of ["stdout", "stderr"]) {
    child[stream]?.setEncoding("utf8").on("data", (text) => {
      started[stream] += text;
    });
  }
  child.stdin?.on("error", () => {});
  started.stop = (signal) => {
    child.kill(signal);
    return started.ended;
  };
  return started;
}

export const startQuicsift = (args, options) => start(process.execPath, [BIN, ...args], options);

/** Only there so that a wait in vain says what it was for, before mocha ends the test. */
export const PATIENCE_MS = 100_000;

/** Polls until the check gives something. */
export async function eventually(check, seconds = PATIENCE_MS / 1000) {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(25)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`gave up waiting for ${check}`);
}

export function pathOf(program) {
  const folders = [...process.env.PATH.split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, program)).find(existsSync);
}

/** Skips a test, with its reason. In CI, where everything is installed, it fails instead. */
export function skipUnless(context, isThere, reason) {
  if (isThere) return;
  if (process.env.CI) throw new Error(reason);
  console.log(`      skipped: ${reason}`);
  context.skip();
}

export function needs(context, ...programs) {
  for (const program of programs) skipUnless(context, pathOf(program), `${program} is not installed`);
}

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** The client randoms of the hellos that tshark finds. */
export function tsharkRandoms(capture, filter = "tls") {
  const args = [
    "-n",
    "-r",
    capture,
    "-Y",
    `quic && tls.handshake.type == 1 && (${filter})`,
    "-T",
    "fields",
    "-e",
    "tls.handshake.random",
  ];
  return [...new Set(output("tshark", args).split(/[\n,]/).filter(Boolean))].sort();
}
