// The second half of the build: bundles what tsc has written.
import { build } from "esbuild";

export async function bundle() {
  // Node takes longer to load a hundred small modules than a short command takes to run. The folder is as deep as
  // those in src/, so that paths relative to a module hold in both.
  await build({
    entryPoints: {
      main: "dist/cli/main.js",
      "decrypt-thread": "dist/analyze/threads/decrypt-thread.js",
    },
    outdir: "dist/bundle",
    bundle: true,

    format: "esm",
    platform: "node",
    packages: "external",
    logLevel: "warning",
  });
}
