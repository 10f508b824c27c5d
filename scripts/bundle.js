// The second half of the build: bundles the command line from what tsc has written, and the viewer's page.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

/** Every command needs yargs, so it is bundled. The other dependencies are loaded by the commands that use them. */
const { yargs, ...OTHER_DEPENDENCIES } = JSON.parse(readFileSync("package.json", "utf8")).dependencies;

const yargsPlugin = {
  name: "yargs",
  setup({ onResolve, onLoad }) {
    // Only help measures text, and string-width takes longer to load than all the rest.
    onResolve({ filter: /^string-width$/ }, ({ path, namespace }) =>
      namespace === "lazy" ? { external: true } : { path, namespace: "lazy" },
    );
    onLoad({ filter: /^/, namespace: "lazy" }, () => ({
      contents: 'export default (...args) => require("string-width").default(...args);',
    }));
    // Unless it finds itself in node_modules, yargs searches the working directory for a package.json.
    const ownUrl = 'new URL("../../node_modules/yargs/lib/platform-shims/esm.mjs", import.meta.url)';
    onLoad({ filter: /yargs.lib.platform-shims.esm\.mjs$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replaceAll("import.meta.url", ownUrl),
    }));
  },
};

/** Bundles, and puts the licences of the packages that went in beside the result. */
async function bundleInto(outdir, options) {
  const { metafile } = await build({ outdir, bundle: true, metafile: true, logLevel: "warning", ...options });
  const folders = Object.keys(metafile.inputs).flatMap(
    (path) => path.match(/^.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? [],
  );
  const licences = [...new Set(folders)].map((folder) => {
    const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
    return `${folder.split("node_modules/").at(-1)}\n\n${readFileSync(`${folder}/${file}`, "utf8")}`;
  });
  writeFileSync(`${outdir}/LICENSES.txt`, licences.join("\n\n"));
}

export async function bundle() {
  // Node takes longer to load a hundred small modules than a short command takes to run. See also bin/program.js.
  await bundleInto("dist/bundle", {
    entryPoints: {
      main: "dist/cli/main.js",
      "hpke-thread": "dist/wire/ech/hpke-thread.js",
      "query-process": "dist/web/query-process.js",
      "call-thread": "dist/db/query/call-thread.js",
      "writer-thread": "dist/db/store/writer-thread.js",
    },
    outExtension: { ".js": ".cjs" },
    format: "cjs",
    platform: "node",
    external: [...Object.keys(OTHER_DEPENDENCIES), "#kernel"],
    plugins: [yargsPlugin],
    supported: { "dynamic-import": false }, // a script from the code cache cannot import
    define: { "import.meta.url": "bundleUrl" },
    banner: { js: '"use strict"; const bundleUrl = require("node:url").pathToFileURL(__filename).href;' },
  });
  await bundleInto("dist/page", {
    entryPoints: ["main.tsx", "styles/main.css", "index.html", "icon.svg"].map((name) => `src/web/page/${name}`),
    entryNames: "[name]",
    loader: { ".html": "copy", ".svg": "copy" },
    minify: true,
    format: "esm",
  });
}
