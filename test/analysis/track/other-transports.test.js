import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { readHandshakes } from "#src/index.js";
import { writeServerHello } from "#src/wire/tls/server-hello.js";
import { ask } from "../../support/databases.js";
import { fixture, hex, sample, tempFile, tempFolder } from "../../support/files.js";
import { keyed } from "../../support/keys.js";
import {
  CLIENT,
  changed,
  clientNumber,
  exchange,
  newHello,
  pcap,
  pcapFile,
  SERVER,
  toClient,
  toServer,
} from "../../support/packets.js";
import { databaseOf, needs, output, printed, quicsift, rows } from "../../support/programs.js";
import { chlo, googlePacket, record, segments } from "../../support/transports.js";

const MIXED = fixture("tcp/mixed-tcp-quic.pcap");
const FALLBACK = sample("tcp/fallback.pcap");
const CHLO = chlo({ SNI: "old.test", VER: "Q043", UAID: "Chrome/70" });
const GOOGLE = [
  toServer(googlePacket(43, CHLO)),
  toClient(hex("0001aabb")),
  toServer(googlePacket(50, CHLO), clientNumber(2)),
];

async function read(capture, options) {
  const found = [];
  const path = Array.isArray(capture) ? pcapFile(capture) : capture;
  for await (const handshake of readHandshakes(path, options)) found.push(handshake);
  return found;
}

const answer = (bytes) => segments(bytes, { from: SERVER, to: CLIENT });

describe("--tcp", () => {
  it("gives tshark's name and JA3 for each connection, and a JA4 of the lists that tshark reads", async function () {
    needs(this, "tshark");
    const names = ["extensions_server_name", "ja3", "ciphersuite", "extension.type", "sig_hash_alg"];
    const fields = ["tcp.srcport", ...names.map((name) => `tls.handshake.${name}`)].flatMap((name) => ["-e", name]);
    const args = ["-r", MIXED, "-d", "tcp.port==1-65535,tls", "-Y", "tcp && tls.handshake.type == 1", "-T", "fields"];
    const codes = (list) =>
      list
        .split(",")
        .map((code) => Number(code).toString(16).padStart(4, "0"))
        .filter((code) => !/^(.a)\1$/.test(code));
    const expected = new Map();
    for (const line of output("tshark", [...args, ...fields])
      .trim()
      .split("\n")) {
      const [port, sni, ja3, suites, types, signatures] = line.split("\t");
      const extensions = codes(types).filter((code) => code !== "0000" && code !== "0010");
      const lists = `${codes(suites).sort()}_${extensions.sort()}_${codes(signatures)}`;
      if (!expected.has(port)) expected.set(port, [port, sni, ja3, lists].join(" "));
    }
    const found = (await read(MIXED, { tcp: true })).filter(({ transport }) => transport === "tcp");
    const lines = found.map(({ client_port, sni, ja3, ja4_r }) => [client_port, sni, ja3, ja4_r.slice(11)].join(" "));
    expect(lines)
      .to.have.members([...expected.values()])
      .and.lengthOf(11);
  });

  it("changes nothing about QUIC's records, with --gquic too", async () => {
    const all = await read(MIXED, { tcp: true, gquic: true });
    expect(all.filter(({ transport }) => transport === "quic")).to.deep.equal(await read(MIXED));
  });

  it("stores what the library gives, and nothing that only QUIC has", async () => {
    const stored = rows(["list", "--db", databaseOf(MIXED, "--tcp"), "-Y", "transport == tcp"]);
    const given = (await read(MIXED, { tcp: true })).filter(({ transport }) => transport === "tcp");
    for (const { capture, ...each } of given)
      expect(stored.find(({ frame }) => frame === each.frame)).to.deep.include(each);
    expect(given[0].ja4).to.match(/^t13d1517h2_8daaf6152771_/);
    expect(given[0].ja4_o).to.match(/^t13d1517h2_/);
    for (const key of ["quic_version", "dcid", "profile", "npf", "outcome", "stack"])
      expect(given[0][key], key).to.equal(null);
    expect(given.flatMap(({ findings }) => findings)).to.be.empty;
    expect(given.filter(({ hello_retry }) => hello_retry)).to.have.lengthOf(1);
  });

  it("gives one hello another JA4 on each transport", async () => {
    const hello = newHello();
    const found = await read([...exchange(hello), ...segments(record(hello))], { tcp: true });
    expect(found.map(({ ja4 }) => ja4[0])).to.deep.equal(["q", "t"]);
    expect(found[0].ja4.slice(1)).to.equal(found[1].ja4.slice(1));
  });

  it("notes an alert, and a TLS 1.2 session that is resumed", async () => {
    const sessionId = Buffer.alloc(32, 7);
    const hello = segments(record(changed(newHello(), (parsed) => Object.assign(parsed, { sessionId }))));
    const [refused] = await read([...hello, ...answer(record(hex("0270"), 21))], { tcp: true });
    expect(refused).to.include({ closed_by: "server", close_alert: "unrecognized_name", answered: true });
    for (const echo of [sessionId, Buffer.alloc(32, 8)]) {
      const reply = writeServerHello({
        random: Buffer.alloc(32),
        sessionId: echo,
        cipherSuite: 0xc02f,
        extensions: [],
      });
      const [found] = await read([...hello, ...answer(record(reply))], { tcp: true });
      expect(found.resumed).to.equal(echo === sessionId);
    }
  });

  it("keeps the name of a hello that lacks its end, without fingerprints", async () => {
    const [found] = await read(segments(record(newHello({ padding: 1500 }))).slice(0, 1), { tcp: true });
    expect(found).to.include({ status: "incomplete", sni: "example.test", ja3: null, ja4: null });
  });

  it("gives the name under ECH with the server's key", () => {
    const [[hello]] = ask(databaseOf(keyed("chromium-ech.pcap")), "SELECT hello FROM raw_hellos");
    const args = ["-r", pcapFile(segments(record(hello))), "--tcp", "--ech-key", keyed("ech.pem")];
    expect(rows(["list", ...args, "-e", "inner_sni"])).to.deep.equal([{ inner_sni: "hidden.example.test" }]);
  });

  it("lets show draw a record from its packets, or from its stored hello", () => {
    const capture = pcapFile([...segments(record(newHello({ padding: 1500 }))), ...GOOGLE]);
    const database = databaseOf(capture, "--tcp", "--gquic");
    const lastFields = (id) => rows(["show", id, "--db", database]).map(({ fields }) => fields.at(-1).name);
    expect([lastFields("1"), lastFields("2")]).to.deep.equal([
      ["Payload", "ClientHello"],
      ["CHLO", "Payload"],
    ]);
    rmSync(capture);
    expect([lastFields("1"), lastFields("2")]).to.deep.equal([["ClientHello"], ["CHLO"]]);
  });

  it("adds the rows of a rotated file whose first packets continue the one before", () => {
    const [start, end] = exchange(newHello({ padding: 1500 }));
    const folder = tempFolder();
    const later = [...segments(record(newHello())), end].map((bytes) => ({ bytes, seconds: 1 }));
    writeFileSync(join(folder, "1.pcap"), pcap([start]));
    writeFileSync(join(folder, "2.pcap"), pcap(later));
    const database = databaseOf(folder);
    printed(["ingest", join(folder, "2.pcap"), "--tcp", "--db", database]);
    expect(ask(database, "SELECT transport, status, fell_back FROM handshakes ORDER BY id")).to.deep.equal([
      ["quic", "complete", 1],
      ["tcp", "complete", null],
    ]);
  });

  it("adds its rows to a stored capture once, and goes on with them when the capture grows", () => {
    const capture = tempFile("growing.pcap", readFileSync(FALLBACK));
    const database = databaseOf(capture);
    const ingest = (...args) => quicsift(["ingest", capture, "--db", database, ...args]).stderr;
    const quic = () => ask(database, "SELECT id, fell_back FROM handshakes WHERE transport = 'quic' ORDER BY id");
    expect(quic().flat()).to.deep.equal([1, null, 2, null, 3, null, 4, null]);
    expect(ingest("--tcp")).to.match(/^6 new handshakes/);
    expect(ingest("--tcp")).to.match(/^0 new handshakes.*already stored/);
    const marked = quic();
    expect(marked.map(([, fellBack]) => fellBack)).to.have.members([0, 0, 1, 1]);
    writeFileSync(capture, pcap(segments(record(newHello()))).subarray(24), { flag: "a" });
    expect(ingest()).to.match(/^1 new handshake/);
    expect(quic()).to.deep.equal(marked);
  });
});

describe("fell_back", () => {
  const at = (seconds, frames) => frames.map((bytes) => ({ bytes, seconds }));
  const overTcp = (sni, from = CLIENT) => segments(record(newHello({ sni })), { from });
  const fallbacks = (database) => ask(database, "SELECT sni FROM handshakes WHERE fell_back ORDER BY 1").flat();

  it("needs the same client and name, within 10 s either way", () => {
    const attempts = ["before.test", "after.test", "late.test", "other-client.test", "alone.test"];
    const capture = pcapFile([
      ...at(10, overTcp("before.test")),
      ...attempts.flatMap((sni) => at(20, exchange(newHello({ sni })))),
      ...at(21, overTcp("other-client.test", clientNumber(9))),
      ...at(30, overTcp("AFTER.test")),
      ...at(30.001, overTcp("late.test")),
    ]);
    expect(fallbacks(databaseOf(capture, "--tcp"))).to.deep.equal(["after.test", "before.test"]);
  });

  it("looks across one sensor's files, in either order", () => {
    const [first, second] = [pcapFile(at(1, exchange())), pcapFile(at(2, overTcp("example.test")))];
    expect(fallbacks(databaseOf(first, second, "--tcp"))).to.deep.equal(["example.test"]);
    for (const [sensor, expected] of [
      ["edge", ["example.test"]],
      ["core", []],
    ]) {
      const database = databaseOf(second, "--tcp", "--sensor", "edge");
      printed(["ingest", first, "--sensor", sensor, "--db", database]);
      expect(fallbacks(database)).to.deep.equal(expected);
    }
  });
});

describe("--gquic", () => {
  it("is named once without it, and adds its rows to a stored capture once", () => {
    const capture = pcapFile(GOOGLE);
    const database = databaseOf(FALLBACK);
    const ingest = (...args) => quicsift(["ingest", capture, "--db", database, ...args]).stderr;
    expect(ingest().match(/.*--gquic.*/g)).to.have.lengthOf(1);
    expect(ingest("--gquic")).to.match(/^2 new handshakes/);
    expect(ingest("--gquic", "--tcp")).to.match(/^0 new handshakes/);
    const fields = "quic_version,user_agent,gquic_tags,answered,status,ja4,ja3_string,outcome";
    const shared = { user_agent: "Chrome/70", gquic_tags: ["SNI", "VER", "UAID"], status: "complete" };
    const nothing = { ja4: null, ja3_string: null, outcome: null };
    expect(rows(["list", "--db", database, "--sni", "old.test", "-e", fields])).to.deep.equal([
      { quic_version: "0x51303433", answered: true, ...shared, ...nothing },
      { quic_version: "0x51303530", answered: false, ...shared, ...nothing },
    ]);
  });
});
