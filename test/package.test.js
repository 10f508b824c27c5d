import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect } from "chai";
import { ROOT, tempFolder } from "./support/files.js";
import { eventually, needs, output, start } from "./support/programs.js";

const USAGE = `import { compareClients, explainHandshakes, type HandshakeRecord, openInitial, readHandshakes, sealInitial } from "quicsift";
const sealed: Uint8Array = sealInitial({ dcid: new Uint8Array(8), payload: new Uint8Array(20) });
export const length: number = openInitial(sealed).payload.length;
export const records: AsyncIterable<HandshakeRecord> = readHandshakes("x.pcap");
export async function further(): Promise<Uint8Array | boolean | string> {
  for await (const record of readHandshakes("x.pcap", { fields: ["domain"], hello: true })) return record.domain ? record.hello : record.dcid;
  // @ts-expect-error: the hello was not asked for
  for await (const record of readHandshakes("x.pcap")) return record.hello;
  for await (const { verdict } of explainHandshakes("x.pcap", { filter: "retry" })) return verdict;
  return (await compareClients("a.json", new Uint8Array(), { strict: true })).same;
}
// @ts-expect-error: a name may be null
export const name: string = ({} as HandshakeRecord).sni;`;

describe("the packed package, beside its declared dependencies alone", () => {
  const folder = tempFolder();
  const installed = join(folder, "node_modules/quicsift");
  const bin = join(installed, "bin/quicsift.js");

  before(function () {
    needs(this, "npm", "tar");
    // From a copy without `prepare`, which would rebuild dist/ under the other tests.
    const copy = tempFolder();
    const { scripts, ...manifest } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
    for (const name of readdirSync(ROOT).filter((entry) => !/^(node_modules|\.git)$/.test(entry))) {
      cpSync(join(ROOT, name), join(copy, name), { recursive: true });
    }
    writeFileSync(join(copy, "package.json"), JSON.stringify(manifest));
    const tarball = output("npm", ["pack", "--silent"], { cwd: copy }).trim();
    mkdirSync(installed, { recursive: true });
    output("tar", ["xzf", join(copy, tarball), "--strip-components=1", "-C", installed]);
    for (const name of Object.keys(manifest.dependencies)) {
      mkdirSync(dirname(join(folder, "node_modules", name)), { recursive: true });
      symlinkSync(join(ROOT, "node_modules", name), join(folder, "node_modules", name));
    }
  });

  it("ingests, queries and exports", () => {
    const quicsift = (...args) => output(process.execPath, [bin, ...args], { cwd: folder });
    quicsift("ingest", join(installed, "samples"));
    expect(quicsift("top", "label", "domain")).to.match(/Firefox 153 +example\.test +8/);
    expect(quicsift("export", "--format", "parquet")).to.match(/^PAR1/);
  });

  it("serves the viewer", async () => {
    const viewer = start(process.execPath, [bin, "serve", "-r", join(installed, "samples"), "--port", "0"]);
    try {
      const url = await eventually(() => viewer.stdout.trim());
      for (const path of ["", "main.js", "main.css", "icon.svg", "api/handshakes/1"])
        expect((await fetch(url + path)).status, path).to.equal(200);
    } finally {
      await viewer.stop();
    }
  });

  it("gives a strict TypeScript project its types, without Node's", () => {
    writeFileSync(join(folder, "usage.mts"), USAGE);
    output(
      join(ROOT, "node_modules/.bin/tsc"),
      ["--strict", "--module", "nodenext", "--target", "es2022", "usage.mts"],
      { cwd: folder },
    );
    expect(
      output(process.execPath, ["--input-type=module", "-e", 'console.log((await import("./usage.mjs")).length)'], {
        cwd: folder,
      }),
    ).to.equal("20\n");
  });
});

describe("a clone, whose lock file has better-sqlite3 13", () => {
  /** What the build asks of npm, on this Node with this better-sqlite3, when all else is up to date. */
  function npmCalls(node, sqlite, inherited = {}) {
    const folder = tempFolder();
    const files = {
      "node_modules/typescript/index.js": "",
      "node_modules/esbuild/index.js": "",
      "node_modules/better-sqlite3/package.json": JSON.stringify({ version: sqlite }),
      "scripts/build.mjs": readFileSync(join(ROOT, "scripts/build.js")),
      "src/index.ts": "",
      "node.cjs": `Object.defineProperty(process.versions, "node", { value: "${node}" });`,
      npm: '#!/bin/sh\necho "$@" $npm_config_allow_scripts >> calls',
      calls: "",
      "dist/.built": "",
    };
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content, { mode: 0o755 });
    }
    const env = { PATH: folder + delimiter + process.env.PATH, ...inherited };
    output(process.execPath, ["-r", "./node.cjs", "scripts/build.mjs", "--if-stale"], { cwd: folder, env });
    return readFileSync(join(folder, "calls"), "utf8");
  }

  it("takes 12 on Node 20, once, and leaves the lock file as it is", () => {
    expect(npmCalls("20.19.0", "13.2.0")).to.match(/^install --no-save .* better-sqlite3@12\n$/);
    expect(npmCalls("20.19.0", "12.11.1")).to.equal("");
  });

  it("does not hand on the --allow-scripts of a global install, which npm refuses in a project", () => {
    expect(npmCalls("20.19.0", "13.2.0", { npm_config_allow_scripts: "/clone" })).to.match(/@12\n$/);
  });

  it("keeps 13 where npm only packs a git URL", () => {
    expect(npmCalls("20.19.0", "13.2.0", { _PACOTE_NO_PREPARE_: "git+file:///clone" })).to.equal("");
  });

  it("keeps 13 on a later Node", () => expect(npmCalls("22.13.0", "13.2.0")).to.equal(""));
});
