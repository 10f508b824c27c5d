// Times whole processes.
import { spawnSync } from "node:child_process";
import { ROOT } from "../test/support/files.js";
import { BIN } from "../test/support/programs.js";

export const QUICSIFT = [process.execPath, BIN];

/** Peak memory needs GNU time. */
const hasTime = spawnSync("time", ["-f", "%M", "true"]).status === 0;

export function run(command, env, output = "pipe") {
  const [program, ...args] = hasTime ? ["time", "-f", "%M", ...command] : command;
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(program, args, {
    cwd: ROOT,
    env: { ...process.env, ...env },
    stdio: ["pipe", output, "pipe"],
    encoding: "utf8",
    maxBuffer: 1 << 30,
  });
  const seconds = (performance.now() - start) / 1000;
  if (status !== 0) throw new Error(`${command.join(" ")} failed: ${stderr}`);
  return { seconds, stdout, megabytes: hasTime ? (Number(stderr.trim().split("\n").at(-1)) * 1024) / 1e6 : undefined };
}

/** The median time and the highest memory of each contender. They take turns, so that a slow spell hits them all. */
export function race(contenders, rounds) {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, contender] of Object.entries(contenders)) results[name].push(contender());
  }
  return Object.entries(results).map(([name, runs]) => ({
    name,
    seconds: runs.map(({ seconds }) => seconds).sort((a, b) => a - b)[runs.length >> 1],
    megabytes: Math.max(...runs.map(({ megabytes }) => megabytes)),
  }));
}

/** A Markdown table, with each time as a multiple of the first. */
export function report(title, results) {
  console.log(`\n${title}\n\n| | Seconds | Relative | Peak memory |\n|---|---|---|---|`);
  for (const { name, seconds, megabytes } of results) {
    const memory = Number.isNaN(megabytes) ? "needs GNU time" : `${megabytes.toFixed(0)} MB`;
    console.log(`| ${name} | ${seconds.toFixed(2)} | ${(seconds / results[0].seconds).toFixed(2)} | ${memory} |`);
  }
}
