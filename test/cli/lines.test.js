import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { fixture, recording, sample, tempFolder } from "../support/files.js";
import { BIN, databaseOf, needs, output, printed, quicsift, refusal, rows, run } from "../support/programs.js";
import { onTerminal } from "../support/terminal.js";

describe("a command line", () => {
  describe("with captures", () => {
    const cwd = tempFolder();
    before(() => {
      const capture = new URL("../fixtures/cases/ipv4-fragments.pcap", import.meta.url);
      copyFileSync(capture, join(cwd, "a.pcap"));
      copyFileSync(new URL("two-connections-one-port.pcap", capture), join(cwd, "b.pcap"));
      writeFileSync(join(cwd, "capture"), "");
    });
    const captures = (...args) => rows([...args, "-e", "capture"], { cwd }).map(({ capture }) => capture);

    it("lists them if it names no command", () => {
      expect(printed(["a.pcap"], { cwd })).to.equal(printed(["list", "-r", "a.pcap"], { cwd }));
      expect(captures("b.pcap", "a.pcap")).to.deep.equal(["b.pcap", "b.pcap", "a.pcap"]);
      expect(captures("-r", "a.pcap")).to.deep.equal(["a.pcap"]);
      expect(refusal(["c.pcap"], { cwd })).to.include("c.pcap: no such file");
    });

    it("takes a value for a value, though it looks like a command or like tshark's flags", () => {
      expect(captures("-r", "a.pcap", "-r", "b.pcap", "--sort", "-id")).to.deep.equal(["b.pcap", "b.pcap", "a.pcap"]);
      expect(refusal(["-r", "top"], { cwd })).to.include("top: no such file");
      expect(refusal(["-nr", "-x"], { cwd })).to.include("-x: no such file");
    });

    it("reads tshark's joined flags and values, and keeps the order of the files", () => {
      expect(captures("-nlrb.pcap", "a.pcap")).to.deep.equal(["b.pcap", "b.pcap", "a.pcap"]);
      expect(refusal(["list", "-r", "a.pcap", "-T"], { cwd })).to.include("-T needs a value");
    });

    it("reads all the files after -r, but not a field that is also a file's name", () => {
      expect(captures("list", "-r", "a.pcap", "b.pcap")).to.deep.equal(["a.pcap", "b.pcap", "b.pcap"]);
      expect(
        rows(["top", "-r", "a.pcap", "b.pcap", "capture", "status"], { cwd }).map(({ count }) => count),
      ).to.deep.equal([2, 1]);
    });

    for (const line of [
      "summary",
      "explain",
      "explain 1",
      "list",
      "top sni",
      "clients",
      "show 1",
      "dissect",
      "export --format csv",
      "diff 1 2",
    ]) {
      it(`gives \`${line}\` its capture bare or after -r`, () => {
        const [name, ...args] = line.split(" ");
        expect(printed([name, "b.pcap", ...args], { cwd })).to.equal(printed([name, ...args, "-r", "b.pcap"], { cwd }));
      });
    }

    it("takes -r for the captures of ingest and the sides of diff", () => {
      expect(quicsift(["ingest", "-r", "a.pcap", "b.pcap"], { cwd }).stderr).to.include("3 new handshakes");
      const diff = (...args) => quicsift(["diff", ...args], { cwd }).stdout;
      expect(diff("b.pcap", "-r", "a.pcap"))
        .to.equal(diff("b.pcap", "a.pcap"))
        .and.include("a.pcap");
      expect(refusal(["diff", "a.pcap", "b.pcap", "a.pcap"], { cwd })).to.include("does not take");
      expect(refusal(["dissect", "a.pcap", "b.pcap"], { cwd })).to.include("one file at a time");
    });

    it("writes where -o or -w says, in the format of the file's ending", () => {
      for (const [option, format] of [
        ["-o", "csv"],
        ["-w", "jsonl"],
      ]) {
        printed(["export", "b.pcap", option, `out.${format}`], { cwd });
        expect(readFileSync(join(cwd, `out.${format}`), "utf8")).to.equal(
          printed(["b.pcap", "--format", format], { cwd }),
        );
      }
      printed(["craft", "--sni", "made.test", "-o", "made.pcap"], { cwd });
      expect(rows(["made.pcap"], { cwd })[0].sni).to.equal("made.test");
    });

    it("takes each heading of the default table as a field", () => {
      const table = printed([fixture("cases/tunnels.pcap")]);
      const headings = table.split("\n")[0].replace(" (UTC)", "").split(/ +/);
      for (const { client, server } of rows([fixture("cases/tunnels.pcap"), "-e", headings.join(",")]))
        expect(table).to.include(` ${client} `).and.include(` ${server} `);
    });

    it("hints at an impossible value once, whether or not rows match", () => {
      for (const filter of ["outcome == failed", "outcome != failed"])
        expect(quicsift(["a.pcap", "-Y", filter], { cwd }).stderr).to.match(
          /^quicsift: outcome is never "failed".*\n$/,
        );
    });
  });

  describe("with key logs", () => {
    const cwd = tempFolder();
    const names = ["ngtcp2-plain", "ngtcp2-retry"];
    before(() => {
      for (const name of names)
        for (const ending of ["pcap", "keys"]) copyFileSync(recording(name, ending), join(cwd, `${name}.${ending}`));
    });
    const protocols = (...args) => rows(["list", ...args], { cwd }).map((row) => row.negotiated_alpn);

    it("takes a folder, or several files and then captures", () => {
      expect(protocols(".", "--keylog", ".")).to.deep.equal(["h3", "h3"]);
      const files = ["keys", "pcap"].flatMap((ending) => names.map((name) => `${name}.${ending}`));
      expect(protocols("--keylog", ...files)).to.deep.equal(["h3", "h3"]);
      expect(refusal(["list", ".", "--keylog", tempFolder()], { cwd })).to.include("holds no key log");
    });

    it("does not take a long query or lines of hex after them for keys", () => {
      const keys = ["--keylog", "ngtcp2-plain.keys"];
      expect(rows(["sql", ...keys, `SELECT ${" ".repeat(300)}1 AS one`, "."], { cwd })).to.deep.equal([{ one: 1 }]);
      const hex = readFileSync(sample("rfc9001-client-initial.hex"), "utf8").replace(/\s/g, "");
      writeFileSync(join(cwd, "packet.hex"), hex.replace(/.{64}/g, "$&\n"));
      expect(printed(["dissect", ...keys, "packet.hex"], { cwd })).to.include("example.com");
    });

    it("points to those beside a capture, and leaves them unread", () => {
      const hint = (...args) => quicsift(["summary", ...args], { cwd }).stderr;
      expect(hint("ngtcp2-retry.pcap")).to.include("--keylog 'ngtcp2-retry.keys'");
      expect(hint(".")).to.include("--keylog '.'");
      expect(hint("ngtcp2-retry.pcap", "--keylog", ".")).to.equal("");
      expect(protocols(".")).to.deep.equal([null, null]);
    });
  });

  describe("with a message", () => {
    it("suggests commands that read the same captures or database", () => {
      const db = databaseOf(sample("trouble.pcap"));
      for (const input of [[sample("trouble.pcap")], ["--db", db]]) {
        const { stdout, stderr } = quicsift(["explain", ...input]);
        const messages =
          stdout + stderr + refusal(["explain", "99", ...input]) + refusal(["clients", "nobody", ...input]);
        const suggested = messages.match(/(?<=`quicsift )(list|top|show|clients)[^`]*/g);
        expect(suggested.length).to.be.above(2);
        for (const line of suggested)
          output("sh", ["-c", `"$0" "$1" ${line}`, process.execPath, BIN], { cwd: tempFolder() });
      }
    });

    it("says so when there is nothing to explain", () => {
      const { stdout, stderr } = quicsift(["explain", recording("ngtcp2-plain"), "-Y", "outcome != established"]);
      expect(stdout + stderr).to.match(/^quicsift: no handshake matches\n/);
    });

    it("names the stack that is meant by a browser's name", () => {
      for (const [filter, meant] of [
        ["imitates == chrome", "chromium"],
        ['stack == "neqo (Firefox)"', "neqo"],
      ])
        expect(quicsift([recording("ngtcp2-plain"), "-Y", filter]).stderr).to.include(`Did you mean ${meant}?`);
    });

    it("breaks it between words on a terminal, and keeps a command or a path whole", function () {
      needs(this, "script");
      const folder = join(tempFolder(), "a".repeat(60));
      mkdirSync(folder);
      const shown = (args) => {
        const line = onTerminal(args).map((word) => word.replace(/^exec /, "stty cols 50; exec "));
        return run("script", line, { cwd: sample("") })
          .stdout.trim()
          .split("\r\n");
      };
      const lines = shown(["diff", "tcp"]);
      expect(lines.join(" ")).to.equal(quicsift(["diff", "tcp"], { cwd: sample("") }).stderr.trim());
      for (const line of lines) expect(line).to.match(/^(?=.{1,50}$)[^`]*(`[^`]*`[^`]*)*$/);
      expect(shown(["diff", folder])).to.include(`${folder}:`);
    });
  });

  describe("with a folder", () => {
    it("does not call the key logs in it skipped if they are read", () => {
      const skipped = (...args) => /skipped (\d+)/.exec(quicsift(["list", "-r", ".", ...args], { cwd }).stderr)?.[1];
      const cwd = tempFolder();
      for (const name of ["trouble.pcap", "trouble.keys", "firefox-153.keys"])
        copyFileSync(sample(name), join(cwd, name));
      expect([skipped(), skipped("--keylog", "trouble.keys"), skipped("--keylog", cwd)]).to.deep.equal([
        "2",
        "1",
        undefined,
      ]);
    });

    it("says how to compare its clients", () => {
      for (const sides of [["tcp"], ["trouble.pcap", "tcp"]])
        expect(refusal(["diff", ...sides], { cwd: sample("") })).to.include("`quicsift diff A B -r 'tcp'`");
    });

    it("gives each kind of warning once, with a count", () => {
      const cwd = tempFolder();
      for (const name of ["ngtcp2-plain", "ngtcp2-retry", "ngtcp2-0rtt"])
        writeFileSync(join(cwd, `${name}.pcap`), readFileSync(recording(name)).subarray(0, -5));
      const lines = quicsift(["ingest", "."], { cwd })
        .stderr.split("\n")
        .filter((line) => line.includes("cut short"));
      expect(lines).to.have.length(1);
      expect(lines[0]).to.include("Likewise 2 other captures: ngtcp2-plain.pcap, ngtcp2-retry.pcap");
    });
  });
});
