// Loads the bundled command line with V8's code cache, since compiling it takes longer than a short command runs.
// This folder is CommonJS, which Node starts sooner, and only a script can be given a cache.
const { mkdirSync, readFileSync, renameSync, statSync, writeFileSync } = require("node:fs");
const { createRequire } = require("node:module");
const { dirname, join } = require("node:path");
const { Script } = require("node:vm");

const BUNDLE = join(__dirname, "../dist/bundle/main.cjs");
/** V8 refuses the cache of another V8 or of other flags, but does not tell one Node's patches from another's. */
const CACHE = join(__dirname, `../build/main-${process.version}-${process.platform}-${process.arch}.cache`);

function compile(cachedData) {
  const source = `(function (module, require, __filename) {${readFileSync(BUNDLE, "utf8")}\n})`;
  return new Script(source, { filename: BUNDLE, cachedData });
}

function readCache() {
  try {
    // Of the source, V8 compares only the length.
    return statSync(CACHE).mtimeMs >= statSync(BUNDLE).mtimeMs ? readFileSync(CACHE) : undefined;
  } catch {
    return undefined;
  }
}

exports.load = () => {
  const program = {};
  compile(readCache()).runInThisContext()(program, createRequire(BUNDLE), BUNDLE);
  return program.exports;
};

/** The build and the install run this file. It never fails: without a cache, a command only starts later. */
function writeCache() {
  const { setFlagsFromString } = require("node:v8");
  try {
    setFlagsFromString("--no-lazy");
    const script = compile();
    setFlagsFromString("--lazy");
    mkdirSync(dirname(CACHE), { recursive: true });
    writeFileSync(`${CACHE}.${process.pid}`, script.createCachedData());
    renameSync(`${CACHE}.${process.pid}`, CACHE);
  } catch {}
}

if (require.main === module) writeCache();
