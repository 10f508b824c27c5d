// Compiles the optional native kernel. It never fails: without the kernel, node:crypto does the same work more slowly.
// Usage: node scripts/kernel.js [OUTPUT [FLAG...]]. CC names the compiler.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const [output = join(root, "build/kernel.node"), ...flags] = process.argv.slice(2);

/** Returns why it could not, if so. */
function compile() {
  if (process.platform === "win32") return "it is not built on Windows";
  const headers = [process.env.npm_config_nodedir, join(dirname(process.execPath), "..")]
    .map((prefix) => prefix && join(prefix, "include/node"))
    .find((folder) => folder && existsSync(join(folder, "node_api.h")));
  if (!headers) return "Node's headers are not installed";
  // Binding at once makes a Node that lacks a symbol refuse the kernel on loading, and not in the middle of a run.
  const link = process.platform === "darwin" ? ["-bundle", "-undefined", "dynamic_lookup"] : ["-shared", "-Wl,-z,now"];
  const [compiler, ...options] = (process.env.CC || "cc").split(" ");
  const source = join(root, "src/wire/quic/native/kernel.c");
  mkdirSync(dirname(output), { recursive: true });
  const { status, error, stderr } = spawnSync(
    compiler,
    [
      ...options,
      "-std=c11",
      "-O2",
      "-fPIC",
      "-Wall",
      "-Wextra",
      "-isystem",
      headers,
      ...link,
      ...flags,
      source,
      "-o",
      output,
    ],
    { encoding: "utf8" },
  );
  if (error) return `the compiler ${compiler} cannot be run`;
  return status === 0 ? undefined : `${compiler} failed\n${stderr}`.trim();
}

rmSync(output, { force: true });
const reason = compile();
if (reason) console.error(`quicsift: will use node:crypto, which is slower than the native kernel: ${reason}`);
