import { copyFileSync, readdirSync } from "node:fs";
import { expect } from "chai";
import { main } from "#src/cli/main.js";
import { openDatabase } from "#src/db/store/database.js";
import { clientName } from "#src/identity/identify/client-name.js";
import { client } from "../support/clients.js";
import { fixture, jsonLines, recording, sample, tempFile } from "../support/files.js";
import { crowd, pcap } from "../support/packets.js";
import { databaseOf, needs, output, printed } from "../support/programs.js";
import { onTerminal } from "../support/terminal.js";

/** Runs a command line in this process, as hundreds of them follow. */
async function inProcess(...args) {
  const result = { stdout: "", stderr: "" };
  const restorers = ["stdout", "stderr"].map((name) => {
    const stream = process[name];
    const [{ write, isTTY }, listeners] = [stream, stream.listeners("error")];
    const collect = (text) => {
      result[name] += text;
      return true;
    };
    Object.assign(stream, { isTTY: false, write: collect });
    return () => {
      Object.assign(stream, { write, isTTY });
      for (const added of stream.listeners("error")) if (!listeners.includes(added)) stream.off("error", added);
    };
  });
  try {
    result.status = await main(args);
  } finally {
    for (const restore of restorers) restore();
  }
  return result;
}

const capturesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => /\.pcap(ng)?$/.test(name))
    .map((name) => `${folder}/${name}`);

const captured = (text, pattern) => [...text.matchAll(pattern)].map(([, found]) => found);
const CHROMIUM_ID = "p2_0b31b114d5503a80";

describe("a client's name", () => {
  let [stored, db] = [];
  const ask = async (...args) => {
    const { status, stdout, stderr } = await inProcess(...args, "--db", db);
    expect(status, `${args.join(" ")}: ${stderr}`).to.be.below(args[0] === "diff" ? 2 : 1);
    return args[0] === "label" ? stderr : stdout;
  };
  const rowsOf = async (...args) => jsonLines(await ask(...args, "--format", "jsonl"));
  const countOf = async (filter) => (await rowsOf("list", "-e", "id", "-Y", filter)).length;

  before(() => {
    stored = databaseOf(...[sample(""), fixture("clients"), fixture("recorded")].flatMap(capturesIn));
  });
  beforeEach(() => {
    db = tempFile("names.db");
    copyFileSync(stored, db);
  });

  it("is one for each client, and the same in clients, top and summary", async () => {
    const counts = (rows) => rows.map(({ client_name, name = client_name, count }) => `${name}: ${count}`);
    const clients = await rowsOf("clients", "--by", "client");
    const names = clients.map(({ client_name }) => client_name);
    expect(new Set(names).size).to.equal(clients.length);
    expect(names).to.include.members(["Firefox (as 153)", "ngtcp2 posing as Chromium", "neqo (Firefox) 16931a"]);
    expect(counts(await rowsOf("top", "client_name", "-Y", "profile"))).to.have.members(counts(clients));
    const [summary] = await rowsOf("summary", "--limit", "1000", "-Y", "profile");
    expect(counts(summary.client_names)).to.have.members(counts(clients));
  });

  it("is accepted back by clients, diff, label and filters, as is every id that is printed", async function () {
    this.timeout(180_000);
    await ask("label", "ngtcp2 8b461e", "Our probe");
    const clients = await rowsOf("clients", "--by", "client");
    const shown = { table: await ask("clients"), detail: await ask("clients", "--detail"), diff: "", explain: "" };
    for (const { example_id } of clients) {
      shown.diff += await ask("diff", "Chromium (as 156)", String(example_id));
      shown.explain += await ask("explain", String(example_id));
    }
    const found = {
      table: captured(shown.table, /^(.+?) {2}/gm).slice(1),
      detail: captured(shown.detail, /^(\S.*?) {2}p2_/gm),
      resembles: captured(shown.detail, /resembles +(.*), but/g),
      diff: captured(shown.diff, /^B +\d+: (.*), p2_/gm),
      explain: captured(shown.explain, /^ +Client +\S+, ([^,\n]+)/gm),
      top: captured(await ask("top", "client_name", "--limit", "1000", "-Y", "profile"), /^(.+?) {2}/gm).slice(1),
      list: captured(await ask("list", "-e", "client_name", "-Y", "profile"), /^(.+)/gm).slice(1),
      markdown: captured(await ask("clients", "--format", "markdown"), /^\| (.+?) \|/gm).slice(2),
      summary: (await rowsOf("summary", "--limit", "1000", "-Y", "profile"))[0].client_names.map(({ name }) => name),
      ids: captured(Object.values(shown).join() + (await ask("list", "-e", "profile,profile2")), /(p[12]_\w+)/g),
    };
    for (const [where, names] of Object.entries(found)) expect(names.length, where).to.be.above(20);

    for (const name of new Set(Object.values(found).flat())) {
      const chosen = await rowsOf("clients", name, "--by", "client");
      const count = await countOf(`client_name == ${JSON.stringify(name)}`);
      expect(count, name).to.be.above(0);
      if (!/^p[12]_/.test(name)) {
        expect(chosen.map((row) => [row.client_name, row.count])).to.deep.equal([[name, count]]);
      }
      expect(await ask("diff", name, name)).to.include(chosen[0].profile2);
    }
    for (const name of new Set(Object.values(found).flat())) {
      copyFileSync(stored, db);
      if (name === "Our probe") await ask("label", "p2_8b461e", name);
      expect((await ask("label", name, "Mine")).split("\n")[0]).to.equal(`${name} is now "Mine"`);
    }
  });

  it("is accepted by a filter and answered by clients if its hello has no profile", async () => {
    const db = databaseOf("--tcp", "--gquic", sample("tcp"), tempFile("cut.pcap", pcap(crowd(1), { snapLength: 600 })));
    const ask = (...args) => inProcess(...args, "--format", "jsonl", "--db", db);
    const database = openDatabase(db, "write");
    database.exec("UPDATE shapes SET user_agent = 'Chrome/72.0 Mac' WHERE profile ISNULL");
    database.close();
    const [{ client_name, count }] = jsonLines((await ask("top", "client_name", "-Y", "not profile")).stdout);
    expect(jsonLines((await ask("list", "-Y", `client_name == "${client_name}"`)).stdout)).to.have.length(count);
    expect((await ask("clients", client_name)).stderr).to.include("sent no complete QUIC hello");
  });

  it("may be a label, a stack as it is printed, or a handshake's id", async () => {
    const detail = await ask("clients", "--detail");
    const labels = (await rowsOf("top", "label", "-Y", "label")).map(({ label }) => label);
    for (const name of new Set([...captured(detail, /^ {2}stack +(.*)/gm), ...labels, "neqo", "neqo (nss)", "1"])) {
      expect(await rowsOf("clients", name), name).to.not.be.empty;
    }
    expect(detail).to.include("neqo (Firefox, nss)");
    expect(await rowsOf("clients", "Firefox")).to.deep.equal(await rowsOf("clients", "neqo"));
  });

  it("is answered by label in the scheme of the id that was given", async () => {
    expect(await ask("label", "p2_0b31", "X")).to.equal(`${CHROMIUM_ID} is now "X"\n`);
    expect(await ask("label", "p1_127ae0", "Y")).to.equal('p1_127ae008c30a5f84 is now "Y"\n');
  });

  it("stays an imitator's whatever its label, and cannot be given to another client", async () => {
    expect(await ask("label", "ngtcp2 posing as Chromium", "X")).to.include(`${CHROMIUM_ID}, whoever sends it`);
    expect(await countOf('client_name == "ngtcp2 posing as Chromium"')).to.be.above(0);
    const { stderr } = await inProcess("label", "p2_8b46", "Firefox (as 153)", "--db", db);
    expect(stderr).to.include("already the name of another client");
  });

  it("can be a profile's id of either scheme in a filter, or its start", async () => {
    const count = await countOf(`profile2 == ${CHROMIUM_ID}`);
    for (const filter of [`profile == ${CHROMIUM_ID}`, "profile2 == p2_0b31", 'label in {p2_0b31, "nonesuch"}']) {
      expect(await countOf(filter), filter).to.equal(count);
    }
    expect(await countOf("profile != p2_0b31")).to.equal((await countOf("profile")) - count);
  });

  it("needs no database if it is a shipped one", async () => {
    for (const name of ["Firefox (as 153)", "firefox"])
      expect((await inProcess("diff", name, recording("firefox-153"))).status).to.equal(0);
    expect((await inProcess("diff", "chrome", recording("firefox-153"))).stderr).to.include("ones are Chromium 156, ");
  });

  it("keeps an imitator apart in top label", async function () {
    const args = [
      "top",
      "label",
      "stack",
      "-r",
      recording("chromium-156"),
      recording("firefox-153"),
      client("node-libcurl-chrome152"),
    ];
    expect((await inProcess(...args)).stderr).to.include("Imitators sent 5 labelled hellos");
    needs(this, "script");
    expect(output("script", onTerminal(args), { env: { COLUMNS: "120", NO_COLOR: "1" } }))
      .to.match(/Chromium 156 +ngtcp2 +ngtcp2 posing as Chromium +5/)
      .and.match(/neqo \(Firefox\) +Firefox \(as 153\) +8/);
  });

  it("has the whole id where two clients have the same six digits", async () => {
    const twin = "p2_16931a0000000000";
    const database = openDatabase(db, "write");
    database.exec(`UPDATE shapes SET profile2 = '${twin}' WHERE profile2 LIKE 'p2_8b461e%';
      UPDATE records SET sender_id = (SELECT sender_id FROM records WHERE shape_id IN
        (SELECT id FROM shapes WHERE profile2 LIKE 'p2_16931a%' AND profile2 != '${twin}'))
      WHERE shape_id IN (SELECT id FROM shapes WHERE profile2 = '${twin}')`);
    database.close();
    const twins = (await rowsOf("clients", "--by", "client")).filter(({ profile2 }) => profile2.includes("16931a"));
    expect(twins).to.have.length(2);
    for (const { client_name, profile2, count } of twins) {
      expect(client_name).to.equal(`neqo (Firefox) ${profile2.slice(3)}`);
      expect(await countOf(`client_name == "${client_name}"`)).to.equal(count);
      expect((await rowsOf("clients", client_name))[0].profile2).to.equal(profile2);
    }
  });

  it("is another for each stack that sends a shipped hello", () => {
    const names = ["ngtcp2", "quinn", "msquic", null].map((stack) =>
      clientName({ profile2: "p2_6fc44bd14e70f1f9", stack }),
    );
    expect(names).to.deep.equal(["ngtcp2 (as 0.12.1)", "quinn 6fc44b", "msquic 6fc44b", "ngtcp2 (as 0.12.1) 6fc44b"]);
  });

  it("is not said again by the rest of explain's line", async () => {
    const lines = captured(await ask("explain", "--limit", "1000", "-Y", "imitates"), /^ +Client +(.*)/gm);
    expect(lines).to.not.be.empty;
    for (const line of lines) expect(line).to.match(/^\S+, [\w-]+ posing as \w+( \w{6})?(, TLS by [\w-]+)?$/);
  });

  it("stays whole beside the top names in 80 and 120 columns", async () => {
    const names = (await rowsOf("clients", "--by", "client")).map(({ client_name }) => client_name);
    for (const width of [80, 120]) {
      const table = printed(["clients", "--db", db], { env: { COLUMNS: String(width) } });
      expect(table).to.include("top names");
      expect(captured(table, /^(.+?) {2}/gm).slice(1)).to.deep.equal(names);
      for (const line of table.split("\n")) expect(line.length).to.be.at.most(width);
    }
  });

  it("has its share without padding in Markdown", async () => {
    expect(await ask("clients", "--format", "markdown"))
      .to.match(/\| [\d.]+% \|/)
      .and.not.include("&#32;");
  });

  it("adds a short id to a user agent that could be another client's name", () => {
    const facts = { profile2: "p2_1cb1fe0000000000", stack: "chromium", imitates: null, ownLabel: null };
    const nameOf = (userAgent, isAgentShared = false) => clientName({ ...facts, userAgent, isAgentShared });
    expect(nameOf("Chrome/90.0 Linux")).to.equal("Chrome/90.0 Linux");
    expect(nameOf("Chrome/90.0 Linux", true)).to.equal("Chrome/90.0 Linux 1cb1fe");
    expect(nameOf("Firefox (as 153)")).to.equal("Firefox (as 153) 1cb1fe");
  });
});
