import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { fixture, ROOT, recording, tempFile } from "../support/files.js";
import { analyze, exchange, newHello, pcapFile } from "../support/packets.js";
import { databaseOf, printed, quicsift, refusal, rows } from "../support/programs.js";

const CODE = fixture("cases/text-that-looks-like-code.pcap");
const [PLAIN, OTHER, CHROMIUM, FIREFOX] = ["ngtcp2-plain", "ngtcp2-other-limits", "chromium-156", "firefox-153"].map(
  (name) => recording(name),
);

describe("the command line", () => {
  it("gives every command a help text with examples", () => {
    const overview = printed(["--help"]);
    expect(overview).to.match(/Start here:\nquicsift summary /);
    expect(printed(["help", "top"])).to.equal(printed(["top", "--help"]));
    for (const name of readdirSync(join(ROOT, "src/cli/commands")).map((file) => file.replace(".ts", ""))) {
      expect(overview).to.include(`quicsift ${name} `);
      expect(printed([name, "--help"])).to.match(new RegExp(`Examples:[^]*quicsift ${name}`));
    }
  });

  it("answers wrong usage with one line and exit 2", () => {
    const MISTAKES = {
      lst: "Did you mean list?",
      "list --fromat csv": "Unknown argument: fromat",
      "list --format xml": "--format takes table",
      "list --limit -1": "--limit takes a whole number",
      "--db a.db list --limit x": "--limit takes a whole number",
      "list --sni": "Not enough arguments following: sni",
      "list monday.pcap": "monday.pcap: no such file",
      "list --since 03/04/2026": "ambiguous",
      "top snii": "Did you mean sni?",
      list: "no such database",
      ingest: "needs PATH",
    };
    for (const [line, message] of Object.entries(MISTAKES)) expect(refusal(line.split(" "))).to.include(message);
  });

  it("puts a caret under a filter's mistake", () => {
    expect(quicsift(["list", "-Y", "retry and snii == a"]).stderr.split("\n").slice(1)).to.deep.equal([
      "  retry and snii == a",
      "            ^~~~",
      "",
    ]);
  });

  it("shows only the stretch of a long filter that is around its mistake", () => {
    const tests = "retry and ".repeat(500);
    const [, shown, caret] = quicsift(["list", "-Y", `${tests}snii and ${tests}retry`]).stderr.split("\n");
    expect(shown).to.match(/^ {2}….{200}…$/);
    expect(caret).to.equal(`${" ".repeat(shown.indexOf("snii"))}^~~~`);
  });

  it("takes the database from --db, before or after the command, or else from QUICSIFT_DB", () => {
    const [one, four] = [databaseOf(PLAIN), databaseOf(CHROMIUM)];
    const env = { QUICSIFT_DB: one };
    expect(
      [["list"], ["list", "--db", four], ["--db", four, "list"]].map((args) => rows(args, { env }).length),
    ).to.deep.equal([1, 4, 4]);
  });

  it("completes commands, options and fields", () => {
    const complete = (...words) =>
      printed(["--get-yargs-completions", "quicsift", ...words], { env: { SHELL: "bash" } }).split("\n");
    expect(printed(["completion"])).to.include("--get-yargs-completions");
    expect(complete("")).to.include.members(["list", "serve"]);
    expect(complete("list", "--")).to.include("--since");
    expect(complete("list", "-e", "ja4_r")).to.deep.equal(["ja4_r", "ja4_ro", ""]);
    expect(complete("list", "--format", "j")).to.deep.equal(["json", "jsonl", ""]);
    const database = databaseOf(PLAIN);
    complete("forget", "--db", database, "1");
    expect(rows(["list", "--db", database]), "completing runs nothing").to.have.length(1);
  });
});

describe("list", () => {
  it("gives the library's record, with an id and a sensor", async () => {
    const listed = rows(["list", "-r", FIREFOX]).map(({ id, sensor, ...record }) => ({
      ...record,
      capture: "capture",
    }));
    expect(listed).to.deep.equal((await analyze(FIREFOX)).records);
  });

  it("keeps captured text text in all five formats", () => {
    const as = (format) => printed(["list", "-r", CODE, "-e", "sni", "--format", format]);
    expect(as("table")).to.include("\\x1b[31mred").and.not.include("\x1b");
    expect(JSON.parse(as("json"))[3].sni).to.equal("\x1b[31mred\x1b[0m.test");
    expect(as("jsonl")).to.not.include("\x1b");
    expect(as("csv"))
      .to.match(/^sni\n'=1\+1\n/)
      .and.include('"a,""b"".test"');
    expect(as("tsv"))
      .to.match(/^sni\n'=1\+1\n/)
      .and.not.include("\x1b");
  });

  it("fits the terminal, and has colour only where it is wanted", () => {
    const wide = pcapFile(exchange(newHello({ sni: `${"long-".repeat(40)}.test` })));
    for (const args of [["list"], ["top", "sni"], ["clients"], ["captures"]]) {
      const lines = printed([...args, "-r", wide, "-r", FIREFOX], { env: { COLUMNS: "80" } }).split("\n");
      expect(Math.max(...lines.map(({ length }) => length)), args[0]).to.be.within(50, 80);
    }
    expect(printed(["list", "-r", PLAIN], { env: { FORCE_COLOR: "1" } })).to.include("\x1b[");
    expect(printed(["list", "-r", PLAIN], { env: { FORCE_COLOR: "1", NO_COLOR: "1" } })).to.not.include("\x1b[");
  });
});

describe("clients and label", () => {
  it("list each profile with its habits, and an unlabelled one with its likeness", () => {
    const database = databaseOf(CHROMIUM, OTHER);
    const [chromium, other] = rows(["clients", "--db", database]);
    expect(chromium).to.include({ label: "Chromium 156", count: 4, nearest: null });
    expect(chromium.habits).to.deep.include({
      shuffles_extensions: true,
      scrambles_crypto: true,
      datagram_sizes: [1250],
      dcid_lengths: [8],
    });
    expect([other.label, other.nearest.label, other.nearest.differences]).to.deep.equal([null, "ngtcp2 0.12.1", 2]);
    printed(["label", other.profile.slice(0, 8), "Our probe", "--db", database]);
    expect(rows(["list", "-Y", 'label == "Our probe"', "-e", "id", "--db", database])).to.deep.equal([{ id: 5 }]);
    expect(refusal(["label", "1", "our probe", "--db", database])).to.include("already the label");
  });
});

describe("diff", () => {
  const diff = (...args) => {
    const { status, stdout } = quicsift(["diff", ...args, "--format", "json"]);
    return { status, ...JSON.parse(stdout) };
  };

  it("names exactly the two limits that differ, which only the profile notices", () => {
    const { status, differences, pairs } = diff(PLAIN, OTHER);
    expect(status).to.equal(1);
    expect(differences.map(({ field }) => field)).to.have.members([
      "transport_parameters.initial_max_data",
      "transport_parameters.max_idle_timeout",
    ]);
    expect(Object.keys(pairs[0].fingerprints).filter((name) => pairs[0].fingerprints[name].notices)).to.deep.equal([
      "profile",
    ]);
  });

  it("hides per-connection noise unless --all, for ids, labels and profile prefixes", () => {
    const db = ["--db", databaseOf(FIREFOX)];
    for (const other of ["2", "firefox 153", "p1_54d"])
      expect(diff("1", other, ...db)).to.deep.include({ status: 0, differences: [] });
    expect(diff("1", "2", "--all", ...db).differences.map(({ field }) => field)).to.include.members([
      "client_random",
      "extensions.pre_shared_key",
    ]);
    expect(refusal(["diff", "1", "nonesuch", ...db])).to.include("is no capture file, handshake id, profile or label");
  });

  it("pairs the nearest profiles of captures that hold several", () => {
    const [before, after] = [PLAIN, OTHER].map((path) =>
      tempFile("both.pcap", Buffer.concat([readFileSync(CHROMIUM), readFileSync(path)])),
    );
    const { only_in_a, only_in_b, in_both, differences } = diff(before, after);
    expect([only_in_a, only_in_b, in_both, differences].map(({ length }) => length)).to.deep.equal([1, 1, 1, 2]);
  });

  it("fits Chromium against Firefox into 100 columns", () => {
    const lines = quicsift(["diff", "Chromium 156", "Firefox 153"]).stdout.split("\n");
    expect(Math.max(...lines.map(({ length }) => length))).to.be.within(80, 100);
  });
});
