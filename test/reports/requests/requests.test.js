import { copyFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { Writer } from "#src/base/bytes/writer.js";
import { readKeyLogs } from "#src/db/ingest/key-log-file.js";
import { AES_128_GCM, packetKeys } from "#src/wire/quic/keys.js";
import { sealPacket } from "#src/wire/quic/protection.js";
import { familyOf } from "#src/wire/quic/versions.js";
import { hex, jsonLines, recording, tempFile, tempFolder } from "../../support/files.js";
import { keyed, keyLogWithout } from "../../support/keys.js";
import { analyze, framesOf, pcap, toServer } from "../../support/packets.js";
import { pcapngBlocks } from "../../support/pcapng.js";
import { databaseOf, printed, quicsift, refusal, rows } from "../../support/programs.js";

const keysOf = (name) => ["--keylog", recording(name, "keys")];
const read = (name) => ["-r", recording(name), ...keysOf(name)];
const values = (args, options) => rows(["requests", ...args], options).map(Object.values);
const framesIn = async (name) => (await framesOf(recording(name))).frames.map(({ bytes }) => bytes);

describe("requests", () => {
  it("lists a browser's requests with their handshakes, and no other header field unasked", () => {
    const found = rows(["requests", ...read("firefox-153")]);
    expect(found.map(({ handshake_id, authority, path }) => `${handshake_id} ${authority}${path}`)).to.deep.equal(
      ["www", "api", "cdn", "img"].flatMap((host, index) => [
        `${2 * index + 1} ${host}.example.test:4433/index.html`,
        `${2 * index + 2} ${host}.example.test:4433/a.svg`,
      ]),
    );
    expect(found[0]).to.include({ stream: 0, method: "GET", status: 200, error: null });
    expect(found[0].user_agent).to.include("Firefox/153.0");
    expect(found[0]).to.not.have.property("request_headers");
  });

  it("gives whole lists of fields with -e, for chosen handshakes and up to a limit", () => {
    const args = ["--sni", "api.*", "--limit", "1", "-e", "request_headers,response_headers"];
    const [[request, response], ...more] = values([...read("chromium-156"), ...args]);
    expect(request).to.include.members([":authority: api.example.test:4433", "accept-language: en-US,en;q=0.9"]);
    expect([response.slice(0, 2), more]).to.deep.equal([[":status: 200", "server: nghttp3/ngtcp2 server"], []]);
    expect(refusal(["requests", ...read("chromium-156"), "-e", "sni"])).to.include('no column "sni"');
  });

  it("reads 0-RTT requests, from a pipe too", () => {
    const input = readFileSync(recording("ngtcp2-0rtt"));
    expect(values(["-r", "-", ...keysOf("ngtcp2-0rtt"), "-e", "zero_rtt,path,status"], { input })).to.deep.equal([
      [false, "/index.html", 200],
      [true, "/index.html", 200],
    ]);
  });

  it("chooses handshakes by what a key log on standard input reveals", () => {
    const args = ["-r", recording("ngtcp2-plain"), "--keylog", "-", "-Y", 'negotiated_alpn == "h3"', "-e", "path"];
    expect(values(args, { input: readFileSync(recording("ngtcp2-plain", "keys")) })).to.deep.equal([["/index.html"]]);
  });

  it("lists rejected 0-RTT requests beside their repeats, which have trailers", () => {
    const args = ["-r", keyed("ngtcp2-0rtt-rejected.pcap"), "--keylog", keyed("ngtcp2-0rtt-rejected.keys")];
    const rejected = "request: it was sent as 0-RTT data, which the server rejected";
    expect(values([...args, "-e", "path,status,response_trailers,error"])).to.deep.equal([
      ["/a.txt", null, null, rejected],
      ["/missing", null, null, rejected],
      ["/a.txt", 200, ["x-ngtcp2-stream-id: 0"], null],
      ["/missing", 404, ["x-ngtcp2-stream-id: 4"], null],
    ]);
  });

  it("tells an interim response from the final one", () => {
    const args = ["-r", keyed("firefox-ech.pcap"), "--keylog", keyed("firefox-ech.keys"), "-e", "interim,status"];
    expect(values(args)).to.deep.equal([[[103], 200]]);
  });

  it("lists a request with the reason where the capture missed a packet that it depends on", async () => {
    const frames = (await framesIn("chromium-156")).toSpliced(7, 1);
    const args = ["-r", tempFile("gap.pcap", pcap(frames)), ...keysOf("chromium-156"), "--sni", "www.*"];
    expect(values([...args, "-e", "stream,path,status,error"]).slice(0, 2)).to.deep.equal([
      [0, null, 200, "request: its header fields are not in the capture"],
      [4, null, 200, "request: its fields refer to a part of the QPACK encoder stream that is not in the capture"],
    ]);
    expect(quicsift(["requests", ...args, "-e", "path"]).stderr).to.include("could not be decoded whole");
  });

  for (const place of ["before", "after"]) {
    it(`uses secrets that a pcapng has ${place} its packets, as dissect and show do`, async () => {
      const { section, device, secrets, packet } = pcapngBlocks();
      const packets = (await framesIn("ngtcp2-plain")).map((bytes) => packet(0, 0, bytes));
      const keys = secrets(readFileSync(recording("ngtcp2-plain", "keys"), "utf8"));
      const blocks = place === "before" ? [keys, ...packets] : [...packets, keys];
      const path = tempFile("own.pcapng", Buffer.concat([section(), device(1), ...blocks]));
      expect(values(["-r", path, "-e", "path"])).to.deep.equal([["/index.html"]]);
      expect(printed(["dissect", path])).to.include("[GET ");
      expect(printed(["show", "1", "-r", path])).to.include(":path: /index.html");
    });
  }

  it("follows a connection through rotated files", async () => {
    const [frames, folder] = [(await framesIn("chromium-156")).slice(0, 18), tempFolder()];
    const timed = frames.map((bytes, index) => ({ bytes, seconds: index }));
    for (const [index, [start, end]] of [
      [0, 1],
      [1, 9],
      [9, 18],
    ].entries()) {
      writeFileSync(join(folder, `part.pcap${9 + index}`), pcap(timed.slice(start, end)));
    }
    const args = ["-r", ".", ...keysOf("chromium-156"), "-e", "handshake_id,path,status,capture,frame"];
    expect(values(args, { cwd: folder })).to.deep.equal([
      [1, "/index.html", 200, "part.pcap10", 7],
      [1, "/a.svg", 200, "part.pcap11", 7],
    ]);
  });

  it("reads a database's captures while they are there, and stores no header field", () => {
    const path = tempFile("copy.pcap");
    copyFileSync(recording("chromium-156"), path);
    const db = databaseOf(path, recording("ngtcp2-plain"), ...keysOf("chromium-156"), ...keysOf("ngtcp2-plain"));
    const args = ["--db", db, ...keysOf("chromium-156"), ...keysOf("ngtcp2-plain"), "-e", "user_agent"];
    expect(values(args).flat().join()).to.include("HeadlessChrome").and.include("nghttp3");
    expect(readFileSync(db, "latin1")).to.not.match(/HeadlessChrome|index\.html/);

    rmSync(path);
    const { status, stdout, stderr } = quicsift(["requests", ...args, "--format", "jsonl"]);
    expect([status, jsonLines(stdout)]).to.deep.equal([2, [{ user_agent: "nghttp3/ngtcp2 client" }]]);
    expect(stderr).to.match(/left out 4 handshakes of .* is gone/);
  });

  it("says why a list is empty or short", () => {
    const capture = ["requests", "-r", recording("ngtcp2-0rtt")];
    const keys = recording("ngtcp2-0rtt", "keys");
    const said = (path) => quicsift([...capture, "--keylog", path]).stderr;
    const [firstRandom] = /\b[0-9a-f]{64}\b/.exec(readFileSync(keys, "utf8"));
    expect(refusal(capture)).to.include("Add --keylog");
    expect(said(keys)).to.equal("");
    expect(said(recording("firefox-153", "keys"))).to.include("matches no connection");
    expect(said(keyLogWithout(keys, /EARLY/))).to.include("lacks their CLIENT_EARLY_TRAFFIC_SECRET");
    expect(said(keyLogWithout(keys, new RegExp(firstRandom)))).to.include("opens only 1 of 2 connections");
  });
});

describe("header fields", () => {
  it("stay text in every output, whatever they hold", async () => {
    const [{ client_random, server_scid }] = (await analyze(recording("ngtcp2-plain"))).records;
    const { clientTraffic } = readKeyLogs([recording("ngtcp2-plain", "keys")]).secretsOf(client_random);
    const section = new Writer().bytes(hex("0000 d1 51")).opaque(1, Buffer.from("/\x1b[2J\u202e\n")).finish();
    const payload = new Writer().bytes(hex("08 04 01")).opaque("varint", section).finish(); // HEADERS on stream 4
    const header = { bytes: hex(`40 ${server_scid} 40`), packetNumber: 0x40 };
    const packet = sealPacket(packetKeys(familyOf(1), AES_128_GCM, clientTraffic), header, payload);
    const path = tempFile("hostile.pcap", pcap([...(await framesIn("ngtcp2-plain")), toServer(packet)]));

    const requests = ["requests", "-r", path];
    expect(values(["-r", path, ...keysOf("ngtcp2-plain"), "-e", "path"])[1]).to.deep.equal(["/\x1b[2J\u202e\n"]);
    for (const args of [requests, [...requests, "--format", "json"], ["dissect", path], ["dissect", path, "-V"]]) {
      const text = printed([...args, ...keysOf("ngtcp2-plain")]);
      expect(text).to.include("[2J").and.not.include("\x1b").and.not.include("\u202e");
    }
  });

  it("are in dissect's list and tree, and follow a stored handshake's packets", () => {
    const dissect = ["dissect", recording("chromium-156"), ...keysOf("chromium-156")];
    expect(printed(dissect)).to.include("[GET www.example.test:4433/a.svg]").and.include("[200]");
    for (const args of [
      [...dissect, "--frame", "16"],
      ["show", "1", ...read("chromium-156")],
    ]) {
      expect(printed(args)).to.include("Field: :path: /a.svg [dynamic 14]");
    }
  });
});
