import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { client } from "../support/clients.js";
import { recording, tempFile, tempFolder } from "../support/files.js";
import { databaseOf, printed, quicsift, refusal } from "../support/programs.js";

const [CHROMIUM, FIREFOX, COPY] = [
  recording("chromium-156"),
  recording("firefox-153"),
  client("node-libcurl-chrome152"),
];
const KEYS = ["--keylog", recording("chromium-156", "keys")];

function baselineWith(change) {
  const baseline = JSON.parse(printed(["diff", CHROMIUM, ...KEYS, "--save", "-"]));
  change(baseline.clients[0]);
  return tempFile("known.json", JSON.stringify(baseline));
}

describe("diff in CI", () => {
  it("ends by naming --strict when a copy passes, and only then", () => {
    for (const format of ["table", "markdown"]) {
      expect(printed(["diff", CHROMIUM, COPY, "--format", format])).to.match(/only with --strict\.\n$/);
    }
    for (const format of ["json", "csv"]) {
      expect(quicsift(["diff", CHROMIUM, COPY, "--format", format]).stderr).to.include("--strict");
    }
    const { status, stdout } = quicsift(["diff", CHROMIUM, COPY, "--strict"]);
    expect([status, stdout.includes("--strict")]).to.deep.equal([1, false]);
    expect(printed(["diff", CHROMIUM, CHROMIUM])).to.not.include("--strict");
  });

  it("fails a copy under --strict even if it packs as the browser does", () => {
    const copy = baselineWith(({ habits }) => Object.assign(habits, { imitates: "chromium" }));
    const { status, stdout } = quicsift(["diff", CHROMIUM, copy, "--strict", "--format", "csv"]);
    expect([status, stdout]).to.deep.equal([1, "field,change,a,b\nhabits.imitates,changed,none,chromium\n"]);
  });

  it("counts an HTTP/3 setting as a habit, from a file or the database", () => {
    const other = baselineWith(({ habits }) => Object.assign(habits.h3_settings[0], { qpack_blocked_streams: 16 }));
    for (const side of [
      [CHROMIUM, ...KEYS],
      ["1", "--db", databaseOf(CHROMIUM, ...KEYS)],
    ]) {
      const { same, habit_differences } = JSON.parse(printed(["diff", other, ...side, "--format", "json"]));
      expect(same).to.equal(true);
      expect(habit_differences).to.deep.equal([
        { field: "habits.h3_settings.qpack_blocked_streams", change: "changed", a: [16], b: [100] },
      ]);
    }
    const strictly = (...more) => quicsift(["diff", other, CHROMIUM, ...KEYS, "--strict", ...more]).status;
    expect(strictly()).to.equal(1);
    for (const name of ["habits.h3_settings", "qpack_blocked_streams"]) expect(strictly("--ignore", name)).to.equal(0);
  });

  it("leaves GREASE settings out", () => {
    const db = ["--db", databaseOf(CHROMIUM, ...KEYS)];
    const [first, second] = printed(["list", ...db, "-e", "h3_settings", "--format", "jsonl"]).split("\n");
    expect(first).to.not.equal(second);
    expect(printed(["diff", "1", "2", "--strict", ...db])).to.include("h3_settings.qpack_blocked_streams");
  });

  it("says when only one side has SETTINGS", () => {
    expect(printed(["diff", baselineWith(() => {}), CHROMIUM, "--strict"])).to.include("not compared: only A has them");
  });

  it("writes Markdown in which a side's text stays text", () => {
    const odd = baselineWith(({ habits }) => Object.assign(habits, { padding: "<b>|*" }));
    const { status, stdout } = quicsift(["diff", odd, FIREFOX, "--format", "markdown"]);
    expect(status).to.equal(1);
    expect(stdout).to.include("|  | field | A | B |\n| --- |").and.include("| padding | \\<b\\>\\|\\* |");
  });

  it("saves a baseline over another one, but over no other file", () => {
    const path = join(tempFolder(), "known.json");
    for (const capture of [FIREFOX, CHROMIUM]) printed(["diff", capture, "--save", path]);
    expect(printed(["diff", "-", CHROMIUM, "--strict"], { input: readFileSync(path) })).to.include("No differences.");
    for (const content of [readFileSync(FIREFOX), Buffer.from('{"name":"mine"}')]) {
      const other = tempFile("other", content);
      expect(refusal(["diff", "--save", other, CHROMIUM])).to.include("will not replace it");
      expect(readFileSync(other)).to.deep.equal(content);
    }
    expect(refusal(["diff", path, CHROMIUM, "--all"])).to.include("needs the capture");
    for (const args of [[CHROMIUM], [CHROMIUM, FIREFOX, "--save", path]]) {
      expect(refusal(["diff", ...args])).to.include("two sides to compare, or one side and --save");
    }
  });
});
