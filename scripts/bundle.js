// The second half of the build: bundles the command line from what tsc has written, and the viewer's page.
import { readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

export async function bundle() {
  // Node takes longer to load a hundred small modules than a short command takes to run.
  await build({
    entryPoints: {
      main: "dist/cli/main.js",
      "hpke-thread": "dist/wire/ech/hpke-thread.js",
      "query-process": "dist/web/query-process.js",
      "writer-thread": "dist/db/store/writer-thread.js",
    },
    outdir: "dist/bundle",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    packages: "external",
    logLevel: "warning",
  });
  await build({
    entryPoints: ["main.tsx", "styles/main.css", "index.html", "icon.svg"].map((name) => `src/web/page/${name}`),
    outdir: "dist/page",
    entryNames: "[name]",
    loader: { ".html": "copy", ".svg": "copy" },
    bundle: true,
    minify: true,
    format: "esm",
    logLevel: "warning",
  });
  const licences = ["preact", "uplot"].map(
    (name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8")}`,
  );
  writeFileSync("dist/page/LICENSES.txt", licences.join("\n\n"));
}
