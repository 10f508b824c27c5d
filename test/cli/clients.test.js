import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { CHROMIUM_HELLO, client, NGTCP2_HELLO, withLimit } from "../support/clients.js";
import { oldDatabase } from "../support/databases.js";
import { fixture, recording, tempFolder } from "../support/files.js";
import { changed, clientNumber, exchange, newHello, pcapFile } from "../support/packets.js";
import { databaseOf, printed, quicsift, refusal, rows } from "../support/programs.js";

const [CHROMIUM, COPY, FIREFOX] = [
  recording("chromium-156"),
  client("node-libcurl-chrome152"),
  recording("firefox-153"),
];

describe("clients, by profile2 and sender", () => {
  let db;
  before(() => {
    db = ["--db", databaseOf(CHROMIUM, COPY, client("impit-plain"))];
  });

  it("gives a row to each client, and keeps a copy apart from its browser", () => {
    const table = printed(["clients", ...db])
      .trim()
      .split("\n")
      .map((line) => line.trim().split(/ {2,}/));
    expect(table[0].slice(0, 6)).to.deep.equal(["name", "stack", "count", "share", "outcomes", "top names"]);
    expect(table.slice(1).map((row) => row.slice(0, 5))).to.deep.equal([
      ["ngtcp2 posing as Chromium", "ngtcp2", "5", "36%", "5 established"],
      ["quinn 78e745", "quinn", "5", "36%", "4 unfinished, 1 inconclusive"],
      ["Chromium (as 156)", "chromium", "4", "29%", "4 established"],
    ]);
  });

  it("still gives JSON a row for each profile, unless asked", () => {
    const counts = (list) => Object.fromEntries(list.map(({ profile, count }) => [profile, count]));
    expect(counts(rows(["clients", ...db]))).to.deep.equal(counts(rows(["top", "profile", ...db])));
    expect(rows(["clients", "--by", "client", ...db]).map(({ count }) => count)).to.deep.equal([5, 5, 4]);
  });

  it("reads a folder with a plain name, where there is no database to find a client in", () => {
    const cwd = tempFolder();
    cpSync(FIREFOX, join(cwd, "captures/firefox.pcap"));
    expect(rows(["clients", "captures"], { cwd }).map(({ stack }) => stack)).to.deep.equal(["neqo"]);
  });

  it("marks a list of outcomes that the table cuts short", () => {
    const captures = ["black-hole", "closed-port", "long-chain"].map((name) => fixture(`failures/${name}.pcap`));
    expect(printed(["clients", ...captures])).to.match(/ 1 \w+, 1 \w+, … /);
  });

  it("shows the evidence and each sender's own habits for one profile", () => {
    const [copy, genuine] = printed(["clients", "Chromium 156", ...db]).split("\n\n");
    expect(genuine).to.include("Like chromium").and.include("datagram 1250, DCID 8");
    expect(copy).to.include("Unlike chromium").and.include("datagram 1200, DCID 20");
    expect(refusal(["clients", "nonesuch", ...db])).to.include("no client's name");
  });

  it("applies a profile's label to all of its profile2, and takes it away through any", () => {
    const quinn = () => rows(["clients", "-Y", 'stack == "quinn"', ...db]);
    const [one, other] = quinn();
    printed(["label", other.profile, "Crawler", ...db]);
    expect(quinn().map(({ label }) => label)).to.deep.equal(["Crawler", "Crawler"]);
    printed(["label", one.profile2.slice(0, 9), "--remove", ...db]);
    expect(quinn().map(({ label }) => label)).to.deep.equal([null, null]);
  });

  it("lists as new only those never seen before, whatever --since hides", () => {
    const visit = (alpn, index, seconds) =>
      exchange(newHello({ alpn: [alpn], sni: `${alpn}.test` }), { client: clientNumber(index) }).map((bytes) => ({
        bytes,
        seconds,
      }));
    const read = ["-r", pcapFile([...visit("old", 1, 0), ...visit("old", 2, 7200), ...visit("new", 3, 7201)])];
    const fresh = (...args) => rows(["clients", ...read, "--new-since", ...args]).flatMap(({ top_names }) => top_names);
    expect(fresh("2026-03-04T13:00")).to.deep.equal(["new.test"]);
    expect(fresh("2026-03-04T13:00", "--since", "2026-03-04T13:00")).to.deep.equal(["new.test"]);
    expect(fresh("2026-03-05")).to.deep.equal([]);
    expect(refusal(["clients", ...read, "--new-since", "soon"])).to.include("soon");
  });

  it("names the clients in a database of format 1", () => {
    const stacks = rows(["clients", "--db", oldDatabase()]).map(({ label, stack }) => `${label}: ${stack}`);
    expect(stacks).to.include("Our browser: chromium");
  });
});

describe("diff, with packet habits", () => {
  const diff = (...args) => {
    const { status, stdout } = quicsift(["diff", ...args, "--format", "json"]);
    return { status, ...JSON.parse(stdout) };
  };
  const fields = (list) => list.map(({ field }) => field);
  const fileOf = (hello) => pcapFile(exchange(hello));

  it("never calls a copy alike, and fails on it only with --strict", () => {
    const { status, stdout } = quicsift(["diff", CHROMIUM, COPY]);
    expect(status).to.equal(0);
    expect(stdout)
      .to.match(/Packet habits\n.*~ dcid_length +8 +20/s)
      .and.not.include("No differences");
    const strict = diff(CHROMIUM, COPY, "--strict");
    expect(strict).to.include({ status: 1, same: false, same_habits: false });
    expect(fields(strict.habit_differences)).to.deep.equal([
      "habits.datagram_size",
      "habits.dcid_length",
      "habits.length_field",
    ]);
    expect(diff("Chromium 156", fileOf(CHROMIUM_HELLO), "--strict").status).to.equal(1);
  });

  it("does not count what one client varies by chance", () => {
    const db = ["--strict", "--db", databaseOf(FIREFOX, client("impit-plain"))];
    for (const [a, b] of [
      ["1", "2"],
      ["1", "8"],
      ["3", FIREFOX],
      ["9", "13"],
    ]) {
      expect(diff(a, b, ...db), `${a} and ${b}`).to.include({ status: 0, same_habits: true });
    }
  });

  it("leaves out the fields of --ignore, and refuses one that does not exist", () => {
    const files = [NGTCP2_HELLO, withLimit(withLimit(NGTCP2_HELLO, 1, 5), 4, 5)].map(fileOf);
    expect(fields(diff(...files, "--ignore", "max_idle_timeout").differences)).to.deep.equal([
      "transport_parameters.initial_max_data",
    ]);
    expect(diff(...files, "--ignore", "transport_parameters").status).to.equal(0);
    expect(
      diff(CHROMIUM, COPY, "--strict", "--ignore", "datagram_size,habits.dcid_length", "--ignore", "length_field")
        .status,
    ).to.equal(0);
    expect(refusal(["diff", ...files, "--ignore", "max_idle"])).to.include('no field "max_idle"');
  });

  it("shows only what came and went in a long list", () => {
    const shorter = changed(NGTCP2_HELLO, ({ extensions }) => {
      const signatures = extensions.find(({ code }) => code === 13);
      signatures.body = Buffer.concat([Buffer.of(0, 30), signatures.body.subarray(4)]);
    });
    const { stdout } = quicsift(["diff", fileOf(NGTCP2_HELLO), fileOf(shorter)]);
    expect(stdout).to.include("-rsa_pkcs1_sha256").and.include("(15 in both)").and.not.include("ed25519");
  });
});
