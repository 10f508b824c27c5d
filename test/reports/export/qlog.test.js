import { copyFileSync, readFileSync, rmSync } from "node:fs";
import { expect } from "chai";
import { fixture, recording, tempFile } from "../../support/files.js";
import {
  crowd,
  cryptoFrame,
  exchange,
  initial,
  newHello,
  pcapFile,
  toClient,
  toServer,
} from "../../support/packets.js";
import { databaseOf, printed, quicsift } from "../../support/programs.js";

const qlogOf = (...args) => JSON.parse(printed(["export", "--format", "qlog", ...args]));
const eventsOf = (...args) => qlogOf(...args).traces[0].events;
const named = (events, name) => events.filter((event) => event.name === `transport:${name}`).map(({ data }) => data);
const packetsIn = (events) => events.filter(({ data }) => data.header).map(({ data }) => data);

const [CAPTURE, KEYS] = [fixture("qlog/logged.pcap"), fixture("qlog/logged.keys")];

describe("export --format qlog", () => {
  describe("beside the qlog that ngtcp2's client wrote for the same connection", () => {
    const [{ trace }, ...theirs] = readFileSync(fixture("qlog/logged.sqlog"), "utf8")
      .split("\x1e")
      .filter(Boolean)
      .map((text) => JSON.parse(text));
    let ours;
    before(() => {
      [ours] = qlogOf("--db", databaseOf(CAPTURE), "--keylog", KEYS).traces;
    });

    /** Without what only one of the two logs. ngtcp2 gives whole milliseconds, and [n] for the range [n, n]. */
    const comparable = ({ header, frames = [], raw, retry_token }) => ({
      type: header.packet_type,
      token: (header.token ?? retry_token)?.data,
      ...(frames.length > 0 && { number: header.packet_number, length: raw.length }),
      frames: frames.map(({ stateless_reset_token, payload_length, reason, ...frame }) => ({
        ...frame,
        ...(frame.frame_type === "new_token" && { token: undefined, length: frame.length ?? frame.token.length }),
        ...(frame.frame_type === "ack" && {
          ack_delay: Math.floor(frame.ack_delay),
          acked_ranges: frame.acked_ranges.map(([low, high = low]) => [low, high]),
        }),
      })),
    });

    for (const name of ["packet_sent", "packet_received"]) {
      it(`has the same ${name} events, frame for frame`, () => {
        expect(named(theirs, name).length).to.be.above(10);
        expect(named(ours.events, name).map(comparable)).to.deep.equal(named(theirs, name).map(comparable));
      });
    }

    it("has the same transport parameters and connection id", () => {
      expect(ours.common_fields.group_id).to.equal(trace.common_fields.group_id);
      const sets = named(ours.events, "parameters_set");
      for (const { stateless_reset_token, ...logged } of named(theirs, "parameters_set")) {
        const own = sets.find(({ owner }) => owner === logged.owner);
        const shared = Object.keys(logged).filter((key) => key in own); // ngtcp2 also logs defaults that are not sent
        expect(shared.length).to.be.above(8);
        for (const key of shared) expect(own[key], key).to.equal(logged[key]);
      }
    });

    it("leaves out the stateless reset tokens", () => {
      expect(JSON.stringify(ours)).not.to.include("reset_token");
    });
  });

  it("has what qvis's loader asks for: the version first, a vantage point, and rising times", () => {
    const frames = exchange(newHello(), { isAnswered: true });
    const capture = pcapFile([
      { bytes: frames[0], seconds: 5 },
      { bytes: frames[1], seconds: 4 },
    ]);
    const text = printed(["export", "--format", "qlog", "-r", capture]);
    expect(text).to.match(/^\{"qlog_version":"0\.3","qlog_format":"JSON"/);
    const [{ vantage_point, common_fields, events }] = JSON.parse(text).traces;
    expect(vantage_point).to.include({ type: "network", flow: "client" });
    expect(common_fields).to.include({ time_format: "relative", reference_time: Date.UTC(2026, 2, 4, 12, 0, 5) });
    expect(events.map(({ time }) => time)).to.deep.equal([0, 0, 0, 0]);
  });

  describe("in qvis's packetization view", () => {
    /** qvis skips a packet without a length. Of the others, it takes off a tag, and a guessed header if it must. */
    const drawnPayloads = (...args) =>
      qlogOf(...args)
        .traces.flatMap(({ events }) => packetsIn(events))
        .filter(({ raw }) => raw.length)
        .map(({ raw }) => (raw.payload_length || raw.length - 4) - 16);

    it("has no packet of negative size, with or without keys", () => {
      for (const keys of [[], ["--keylog", recording("chromium-156", "keys")]]) {
        const sizes = drawnPayloads("-r", recording("chromium-156"), ...keys);
        expect(sizes.length).to.be.above(30);
        expect(sizes.filter((size) => size < 0)).to.deep.equal([]);
      }
    });

    it("gives the client's Initial of RFC 9001 A.2 its 1162 bytes of frames", () => {
      expect(drawnPayloads("-r", recording("rfc9001"))[0]).to.equal(1162);
    });

    it("skips a Version Negotiation packet that is shorter than a header and a tag", () => {
      const dcid = Buffer.alloc(8, 1);
      const negotiation = Buffer.concat([Buffer.of(0x80, 0, 0, 0, 0, 0, 8), dcid, Buffer.of(0xff, 0, 0, 29)]);
      const hello = initial([cryptoFrame(newHello())], { dcid, scid: Buffer.alloc(0) });
      const capture = pcapFile([toServer(hello), toClient(negotiation)]);
      expect(packetsIn(eventsOf("-r", capture))[1].supported_versions).to.deep.equal(["ff00001d"]);
      expect(drawnPayloads("-r", capture)).to.have.length(1);
    });
  });

  it("gives every packet without keys too, but frames only for the Initials", () => {
    const [plain, keyed] = [[], ["--keylog", KEYS]].map((keys) => packetsIn(eventsOf("-r", CAPTURE, ...keys)));
    const outline = ({ header, raw }) => [header.packet_type, raw.length];
    expect(plain.map(outline)).to.deep.equal(keyed.map(outline));
    for (const { header, frames } of plain) expect(frames !== undefined).to.equal(header.packet_type === "initial");
  });

  it("follows a connection to its new address, with keys", () => {
    const name = "ngtcp2-migration";
    const packets = packetsIn(eventsOf("-r", recording(name), "--keylog", recording(name, "keys")));
    const types = packets.flatMap(({ frames = [] }) => frames.map(({ frame_type }) => frame_type));
    expect(types).to.include.members(["path_challenge", "path_response"]);
  });

  it("works out ACK ranges with gaps", () => {
    const ack = Uint8Array.of(0x02, 20, 50, 2, 1, 0, 0, 3, 4);
    const capture = pcapFile([toServer(initial([cryptoFrame(newHello()), ack], { dcid: Buffer.alloc(8, 1) }))]);
    expect(packetsIn(eventsOf("-r", capture))[0].frames[1]).to.deep.equal({
      frame_type: "ack",
      ack_delay: 0.4,
      acked_ranges: [
        [19, 20],
        [17, 17],
        [8, 12],
      ],
    });
  });

  it("logs an alert, Version Negotiation and ICMP errors", () => {
    const of = (name) => eventsOf("-r", fixture(`failures/${name}.pcap`));
    expect(packetsIn(of("wrong-alpn"))[1].frames[0]).to.include({
      error_code: "crypto_error_0x178",
      raw_error_code: 0x178,
    });
    expect(packetsIn(of("wrong-version"))[1].supported_versions).to.include("00000001");
    expect(of("closed-port").filter(({ data }) => /^ICMP port_unreachable/.test(data.message))).to.have.length(3);
  });

  it("gives each of many connections its own trace", () => {
    const { traces } = qlogOf("-r", pcapFile(crowd(300)), "--sni", "*.test");
    expect(new Set(traces.map(({ common_fields }) => common_fields.group_id)).size).to.equal(300);
    for (const { events } of traces) expect(packetsIn(events)).to.have.length(2);
  });

  it("says what it leaves out when a capture is gone", () => {
    const copy = tempFile("gone.pcap");
    copyFileSync(CAPTURE, copy);
    const database = databaseOf(copy, fixture("failures/wrong-alpn.pcap"));
    rmSync(copy);
    const { status, stdout, stderr } = quicsift(["export", "--format", "qlog", "--db", database]);
    expect([status, JSON.parse(stdout).traces.length]).to.deep.equal([2, 1]);
    expect(stderr).to.match(/left out 1 handshake of .*gone\.pcap is gone/);
  });
});
