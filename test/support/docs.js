// The examples in the docs: each `$ ` line of a console block is a command, and the lines after it are its output.
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { ROOT, tempFolder } from "./files.js";
import { BIN, run } from "./programs.js";

export const PAGES = [
  "README.md",
  "samples/README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

export const textOf = (page) => readFileSync(join(ROOT, page), "utf8");

/** A folder like a clone's, in which `quicsift` is a command and a package. */
export function exampleFolder() {
  const folder = tempFolder();
  cpSync(join(ROOT, "samples"), join(folder, "samples"), { recursive: true });
  mkdirSync(join(folder, "node_modules/.bin"), { recursive: true });
  symlinkSync(ROOT, join(folder, "node_modules/quicsift"));
  writeFileSync(join(folder, "node_modules/.bin/quicsift"), `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"\n`, {
    mode: 0o755,
  });
  return folder;
}

/** The page with each command's output as it is now, in a terminal 100 columns wide. */
export function withCurrentOutput(page) {
  const cwd = exampleFolder();
  const env = { LC_ALL: "C.UTF-8", PATH: join(cwd, "node_modules/.bin") + delimiter + process.env.PATH };
  const transcript = (command) =>
    `$ ${command}\n${run("bash", ["-c", `export COLUMNS=100; exec 2>&1; ${command}`], { cwd, env }).stdout}`;
  return textOf(page).replace(
    /^```console\n(.*?)^```$/gms,
    (_, block) =>
      `\`\`\`console\n${[...block.matchAll(/^\$ ((?:.*\\\n)*.*)$/gm)].map(([, command]) => transcript(command)).join("")}\`\`\``,
  );
}
