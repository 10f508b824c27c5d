// The second half of the build: bundles the command line from what tsc has written, and the viewer's page.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { build, transformSync } from "esbuild";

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

const FOR_NODE = {
  platform: "node",
  external: [...Object.keys(OTHER_DEPENDENCIES), "#kernel"],
  define: { "import.meta.url": "bundleUrl" },
  minifySyntax: true, // which puts numbers in place of their names
};
const AS_SCRIPT = { format: "cjs", supported: { "dynamic-import": false } }; // a script from the code cache cannot import
const BANNER = '"use strict"; const bundleUrl = require("node:url").pathToFileURL(__filename).href;';

const bundleInto = (outdir, options) =>
  build({ outdir, bundle: true, metafile: true, logLevel: "warning", ...options });

/**
 * One script of chunks, each of which runs when it is first needed. Left to do that itself, esbuild makes every constant
 * and class a variable that may change, and V8's code for an ingest is then slower to make and to run.
 */
function joinChunks(chunks) {
  const entries = chunks.map(({ path, text }) => {
    const withConstants = text.replace(
      /^import (\{[^}]*\}) from ("\.\/[^"]+");$/gm,
      (_, names, chunk) => `var ${names.replaceAll(" as ", ": ")} = require(${chunk});`,
    );
    const { code } = transformSync(withConstants, { ...AS_SCRIPT, platform: "node" });
    return `"./${basename(path)}"(module, require) {\n${code}},`;
  });
  return `${BANNER}
const chunks = {
${entries.join("\n")}
};
const loaded = {};
function load(name) {
  if (!name.startsWith("./")) return require(name);
  if (!loaded[name]) {
    const chunk = {};
    chunks[name](chunk, load);
    loaded[name] = chunk;
  }
  return loaded[name].exports;
}
module.exports = load("./main.js");
`;
}

/** Those of the packages that went into a bundle. */
function writeLicences(outdir, metafile) {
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
  const main = await bundleInto("dist/bundle", {
    ...FOR_NODE,
    entryPoints: ["dist/cli/main.js"],
    format: "esm",
    splitting: true,
    plugins: [yargsPlugin],
    write: false,
  });
  mkdirSync("dist/bundle", { recursive: true });
  writeFileSync("dist/bundle/main.cjs", joinChunks(main.outputFiles));
  writeLicences("dist/bundle", main.metafile);

  await bundleInto("dist/bundle", {
    ...FOR_NODE,
    ...AS_SCRIPT,
    entryPoints: {
      "hpke-thread": "dist/wire/ech/hpke-thread.js",
      "query-process": "dist/web/query-process.js",
      "call-thread": "dist/db/query/call-thread.js",
      "writer-thread": "dist/db/store/writer-thread.js",
    },
    outExtension: { ".js": ".cjs" },
    banner: { js: BANNER },
  });
  const page = await bundleInto("dist/page", {
    entryPoints: ["main.tsx", "styles/main.css", "index.html", "icon.svg"].map((name) => `src/web/page/${name}`),
    entryNames: "[name]",
    loader: { ".html": "copy", ".svg": "copy" },
    minify: true,
    format: "esm",
  });
  writeLicences("dist/page", page.metafile);
}
