import { expect } from "chai";
import { readKeyLogs } from "#src/db/ingest/key-log-file.js";
import { serverOf } from "#src/identity/identify/server.js";
import { withServerHello, withServerInitial } from "#src/identity/identify/server-packing.js";
import { fixture, hex } from "../../support/files.js";
import { analyze, exchange } from "../../support/packets.js";
import { databaseOf, printed, rows } from "../../support/programs.js";

/** The stack, how many connections got a ServerHello, and how many of those are named without keys. */
const RECORDED = {
  aioquic: ["aioquic", 4, 4],
  bun: ["lsquic", 3, 0],
  "caddy-2.11": ["quic-go", 3, 3],
  deno: ["quinn", 5, 0],
  gtlsserver: ["ngtcp2", 4, 4],
  haproxy: ["haproxy", 4, 0],
  "matrixai-quic": ["quiche", 3, 2],
  nginx: ["nginx", 4, 3],
  "openssl-3.6": ["openssl", 4, 3],
};

const server = (name, ending = "pcap") => fixture(`servers/${name}.${ending}`);

async function namesIn(capture, keyLog) {
  const { records } = await analyze(capture, keyLog);
  return records.filter((record) => record.chosen_suite).flatMap((record) => record.server_stack ?? []);
}

const DCID = "0102030405060708";
const KEY_SHARE = { random: Buffer.alloc(32), extensions: [{ code: 51 }, { code: 43 }] };
const VERSIONS = { random: Buffer.alloc(32), extensions: [{ code: 43 }, { code: 51 }] };
const HELLO_RETRY = { ...VERSIONS, random: hex("cf21ad74e59a6111be1d8c021e65b891c2a211167abb8c5e079e09e2c8a8339c") };

/** The stack that sends Initials of these numbers, each with a Length field of 2 bytes. */
function stackOf(
  hellos,
  { numbers = [0], width = 1, frames = "ACK CRYPTO", scid = "ab".repeat(8), parameters = null },
) {
  const header = { start: 0, dcid: hex(""), scid: hex(""), token: hex(""), protectedAt: 10, end: 100 };
  const list = frames.split(" ").map((type) => ({ type, offset: 0 }));
  const note = (bits, packetNumber) =>
    withServerInitial(bits, Buffer.alloc(100), header, { packetNumber, firstByte: 0xc0 + width - 1 }, list);
  const packing = hellos.reduce(withServerHello, numbers.reduce(note, 0));
  return serverOf({ packing, dcid: DCID, scid, parameters }).server_stack;
}

describe("a handshake's server", () => {
  for (const [name, [stack, answered, named]] of Object.entries(RECORDED)) {
    it(`is ${stack} for ${name}, and without keys that or null`, async () => {
      const keyLog = await readKeyLogs([server(name, "keys")], expect.fail);
      expect(await namesIn(server(name), keyLog)).to.deep.equal(Array(answered).fill(stack));
      expect(await namesIn(server(name))).to.deep.equal(Array(named).fill(stack));
    });
  }

  it("is Google's where the SCID repeats the DCID, and not for a missed first packet alone", () => {
    const scid = `e1${DCID.slice(2)}`;
    expect(stackOf([KEY_SHARE], { numbers: [2, 1], scid })).to.equal("chromium");
    expect(stackOf([KEY_SHARE], { numbers: [1, 0], scid })).to.equal(null);
    expect(stackOf([KEY_SHARE], { numbers: [1] })).to.equal(null);
  });

  it("is Meta's by more than a random packet number, which picoquic has too", () => {
    expect(stackOf([VERSIONS], { numbers: [70_000], width: 3 })).to.equal("mvfst");
    expect(stackOf([VERSIONS], { numbers: [9_000_000], width: 4, frames: "CRYPTO ACK" })).to.equal("mvfst");
    expect(stackOf([VERSIONS], { numbers: [9_000_000], width: 4 })).to.equal(null);
  });

  it("is null where Apple's or picoquic's Initials look like another's", () => {
    expect(stackOf([KEY_SHARE], { scid: "ab".repeat(20) })).to.equal(null);
    const padded = { width: 4, frames: "ACK CRYPTO PADDING" };
    expect(stackOf([VERSIONS], padded)).to.equal("openssl");
    expect(stackOf([HELLO_RETRY, VERSIONS], padded)).to.equal(null);
    expect(stackOf([VERSIONS], { width: 4 })).to.equal(null);
  });

  it("loses the name of its Initials where its parameters are not that stack's", () => {
    expect(stackOf([VERSIONS], { width: 2 })).to.equal("aioquic");
    expect(stackOf([VERSIONS], { width: 2, parameters: { initial_max_data: 1, "0x7777": "" } })).to.equal(null);
  });

  it("is null without an answer", async () => {
    expect((await analyze(exchange())).records[0]).to.include({ server_stack: null, server_evidence: null });
  });

  it("is the same in a database, where it can be filtered on and explained", async () => {
    const db = databaseOf(server("haproxy"), server("gtlsserver"), "--keylog", server("haproxy", "keys"));
    const chosen = (stack) => rows(["list", "--db", db, "-Y", `server_stack == ${stack}`, "-e", "id,server_evidence"]);
    expect(chosen("haproxy")).to.have.length(4);
    const [{ id, server_evidence }] = chosen("ngtcp2");
    expect(server_evidence).to.match(/^Like ngtcp2: the Length field has 4 bytes/);
    expect((await analyze(server("gtlsserver"))).records[0]).to.include({ server_evidence });
    expect(printed(["explain", String(id), "--db", db])).to.match(/Server +127\.0\.0\.1:4401, ngtcp2/);
  });
});
