// Builds dist/ from src/. With --if-stale it first installs the dependencies where they are missing, and skips a
// build that is up to date: that is what lets `npm start` and `npm test` run alone on a fresh clone.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const STAMP = "dist/.built";
/** These undo the flags that `npm install -g` passes down. */
const HERE = "--include=dev --global=false --prefix=.";
// npm 11 passes this one down too, and then refuses it in a project, where package.json's allowScripts decides.
delete process.env.npm_config_allow_scripts;

function run(command) {
  // Build output goes to stderr, since `npm pack` prints its result on stdout.
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function isStale() {
  const sources = readdirSync("src", { recursive: true }).map((name) => join("src", name));
  return [...sources, "src", "tsconfig.json", "scripts/bundle.js"].some((path) => modified(path) > modified(STAMP));
}

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

if (!["typescript", "esbuild", "better-sqlite3"].every((name) => existsSync(`node_modules/${name}`))) {
  // This runs the script again, as `prepare`.
  run(`npm ci ${HERE}`);
  if (existsSync(STAMP)) process.exit(0);
}

// The lock file can hold one version. It has 13, which needs no compiler, but which crashes Node 20.
// npm's own clone of a git URL is only built and packed, so it need not compile the other.
const isOnlyPacked = "_PACOTE_NO_PREPARE_" in process.env;
const sqlite = JSON.parse(readFileSync("node_modules/better-sqlite3/package.json", "utf8"));
if (process.versions.node.startsWith("20.") && !sqlite.version.startsWith("12.") && !isOnlyPacked) {
  console.error(`quicsift: replacing better-sqlite3 ${sqlite.version} with version 12, which runs on Node 20`);
  run(`npm install --no-save ${HERE} better-sqlite3@12`);
}

if (!process.argv.includes("--if-stale") || isStale()) {
  rmSync("dist", { recursive: true, force: true });
  run("node scripts/kernel.js");
  run("node node_modules/typescript/bin/tsc");
  await (await import("./bundle.js")).bundle();
  run("node bin/program.js");
  writeFileSync(STAMP, "");
}
