import { closeSync, existsSync, mkdtempSync, openSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { openInput, statOf } from "../wire/capture/input.js";

const isPipe = (path: string): boolean =>
  path === "-" || (existsSync(path) && !statOf(path).isFile() && !statOf(path).isDirectory());

/** The paths, with each pipe replaced by a copy that can be read twice. The copies end with the process. */
export async function spooled(paths: readonly string[]): Promise<string[]> {
  if (!paths.some(isPipe)) return [...paths];
  const folder = mkdtempSync(join(tmpdir(), "quicsift-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  process.on("SIGINT", () => process.exit(130)).on("SIGTERM", () => process.exit(143));
  const copies = [...paths];
  for (const [index, path] of paths.entries()) {
    if (!isPipe(path)) continue;
    copies[index] = join(folder, path === "-" ? "stdin" : `${index}-${basename(path)}`);
    const descriptor = openSync(copies[index], "w");
    for await (const chunk of openInput(path).read()) writeFileSync(descriptor, chunk);
    closeSync(descriptor);
  }
  return copies;
}
