import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect } from "chai";
import { ROOT } from "./support/files.js";

/** An area imports only from those before it, and so does each folder within an area. */
const AREAS = {
  base: "bytes text",
  wire: "capture net quic tls gquic tcp http3 ech keylog",
  identity: "fingerprint hello identify",
  analysis: "scan track record",
  db: "store ingest fields filter query clickhouse",
  reports: "dissect craft requests explain tshark export",
};
const LAYERS = [
  "base/package-files.ts",
  ...Object.entries(AREAS).flatMap(([area, folders]) => folders.split(" ").map((folder) => `${area}/${folder}/`)),
  "web/",
  "cli/",
  "index.ts",
];

const files = readdirSync(`${ROOT}/src`, { recursive: true }).filter((name) => /\.tsx?$/.test(name));
const textOf = (file) => readFileSync(`${ROOT}/src/${file}`, "utf8");
const stem = (path) => path.replace(/\.[jt]sx?$/, "");
const imports = new Map(
  files.map((file) => {
    const paths = textOf(file).matchAll(/(?:from |import\(|import )"(\.[^"]+)"/g);
    const stems = [...paths].map(([, path]) => stem(posix.join(posix.dirname(file), path)));
    return [file, files.filter((other) => stems.includes(stem(other)))];
  }),
);

describe("imports, of types too", () => {
  const layerOf = (file) => LAYERS.findIndex((layer) => file.startsWith(layer));

  it("never run upward", () => {
    expect(files.filter((file) => layerOf(file) < 0)).to.deep.equal([]);
    const edges = [...imports].flatMap(([file, others]) => others.map((other) => [file, other]));
    expect(edges.length).to.be.above(files.length);
    expect(edges.filter(([file, other]) => layerOf(other) > layerOf(file)).map(String)).to.deep.equal([]);
  });

  it("have no circle", () => {
    const [done, circles] = [new Set(), []];
    function visit(file, path) {
      if (path.includes(file)) circles.push(path.slice(path.indexOf(file)).join(" > "));
      else if (!done.has(file)) {
        for (const other of imports.get(file)) visit(other, [...path, file]);
        done.add(file);
      }
    }
    for (const file of files) visit(file, []);
    expect(circles).to.deep.equal([]);
  });
});

describe("exported types", () => {
  it("each have a name of their own", () => {
    const declared = files.flatMap((file) => {
      const found = textOf(file).matchAll(/^export (?:abstract )?(?:type|interface|class|enum) (\w+)/gm);
      return [...found].map(([, name]) => ({ name, file }));
    });
    expect(declared.length).to.be.above(100);
    const shared = declared.filter((one) => declared.some((other) => other !== one && other.name === one.name));
    expect(shared.map(({ name, file }) => `${name} in ${file}`)).to.deep.equal([]);
  });
});
