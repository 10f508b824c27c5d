import { randomBytes } from "node:crypto";
import { copyFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { Writer } from "#src/base/bytes/writer.js";
import { builtInServerHello } from "#src/reports/craft/hellos.js";
import { explainAll } from "#src/reports/explain/explain.js";
import { sealFlight, sealInitial } from "#src/wire/quic/initial.js";
import { chosen, oldDatabase, sourceOf } from "../../support/databases.js";
import { fixture, recording, sample, tempFile, tempFolder } from "../../support/files.js";
import {
  clientNumber,
  crowd,
  cryptoFrame,
  exchange,
  newHello,
  pcap,
  pcapFile,
  START_SECONDS,
  toClient,
  toServer,
} from "../../support/packets.js";
import { databaseOf, printed, quicsift, refusal, rows } from "../../support/programs.js";

const failure = (name, ending = "pcap") => fixture(`failures/${name}.${ending}`);
const outcome = (name) => fixture(`outcomes/${name}.pcap`);

/** Of a path, or of Ethernet frames. */
async function explained(capture) {
  const source = await sourceOf(Array.isArray(capture) ? pcapFile(capture) : capture);
  return explainAll(source, chosen(source, {}, "id"));
}

const idsOf = ({ causes }) => causes.map(({ id }) => id);
const linesOf = ({ ladder }) =>
  ladder.map(({ from, text, count }) => `${from} ${text}${count > 1 ? ` ×${count}` : ""}`);

/** A hello, and the server's close. */
function refusedWith(code, reason = "", hello = newHello()) {
  const dcid = randomBytes(8);
  const payload = new Writer().varint(0x1c).varint(code).varint(0).opaque("varint", Buffer.from(reason)).finish();
  const close = sealInitial(
    { dcid: Buffer.alloc(0), scid: randomBytes(8), payload },
    { sender: "server", originalDcid: dcid },
  );
  return [...exchange(hello, { dcid }), toClient(close)];
}

describe("explain", () => {
  describe("names the cause of a recorded failure", () => {
    // biome-ignore format: one failure a line
    const CASES = [
      [failure("closed-port"), "unreachable", ["closed_port", "firewall_rejects"], /127\.0\.0\.1 sent the ICMP error port_unreachable/],
      [failure("black-hole"), "unanswered", ["dropped", "no_listener"], /no answer.*twice/],
      [failure("wrong-alpn"), "refused", ["no_common_alpn"], /no_application_protocol/],
      [failure("wrong-cipher"), "refused", ["no_common_cipher", "no_common_group", "no_usable_certificate"], /handshake_failure/],
      [failure("wrong-version"), "version_mismatch", ["version_probe"], /0x1a2a3a4a/],
      [failure("bad-certificate"), "unfinished", ["hidden_close", "client_left", "not_captured"], /no end/],
      [failure("no-client-certificate"), "established", ["hidden_refusal"], /no confirmation/],
      [failure("answers-lost"), "unfinished", ["answers_lost"], /repeated its hello twice/],
      [failure("silent-after-retry"), "unfinished", ["silent_after_retry"], /repeated its hello twice/],
      [failure("gone-mid-flight"), "unfinished", ["server_gone", "flight_lost", "hidden_close"], /no end/],
      [failure("gone-after-flight"), "established", ["server_gone"], /no confirmation/],
      [outcome("answers-dropped"), "aborted", ["answers_lost"], /PROTOCOL_VIOLATION/],
      [outcome("answers-dropped-chromium"), "aborted", ["answers_lost"], /NO_ERROR/],
      [outcome("retry-then-silence"), "aborted", ["silent_after_retry"], /closed with/],
      [outcome("black-hole"), "unanswered", ["dropped", "no_listener"], /gave up/],
      [outcome("icmp-too-big"), "unreachable", ["too_big"], /too_big/],
      [outcome("version-fallback"), "version_mismatch", ["version_probe"], /handshake 2, succeeded/],
      [outcome("first-initial-lost"), "established", ["hello_repeated"], /in 1\.03 s, after 1 retransmission/],
    ];
    for (const [path, expected, causes, verdict] of CASES) {
      it(path.split("/").slice(-2).join("/"), async () => {
        const [explanation] = await explained(path);
        expect([explanation.outcome, idsOf(explanation)]).to.deep.equal([expected, causes]);
        expect(explanation.verdict).to.match(verdict);
      });
    }
  });

  describe("is more exact with a key log", () => {
    for (const [name, expected, causes] of [
      ["bad-certificate", "aborted", ["certificate_name", "certificate_rejected"]],
      ["no-client-certificate", "refused", ["client_certificate"]],
      ["gone-mid-flight", "aborted", ["server_gone", "flight_lost"]],
    ]) {
      it(name, () => {
        const [explanation] = rows(["explain", "-r", failure(name), "--keylog", failure(name, "keys")]);
        expect([explanation.outcome, idsOf(explanation)]).to.deep.equal([expected, causes]);
      });
    }

    it("also where the capture was ingested without it", () => {
      const database = databaseOf(failure("bad-certificate"));
      const [explanation] = rows(["explain", "1", "--db", database, "--keylog", failure("bad-certificate", "keys")]);
      expect(idsOf(explanation)).to.deep.equal(["certificate_rejected"]);
      expect(explanation.verdict).to.include("the client closed with certificate_unknown");
    });
  });

  it("finds nothing wrong with a success", async () => {
    const paths = [
      sample("firefox-153.pcap"),
      sample("ngtcp2-retry.pcap"),
      sample("ngtcp2-0rtt.pcap"),
      outcome("success-chromium"),
      outcome("hello-retry"),
      recording("ngtcp2-migration"),
    ];
    for (const path of paths) {
      for (const { outcome, causes, notes, verdict } of await explained(path)) {
        expect([outcome, causes, notes], path).to.deep.equal(["established", [], []]);
        expect(verdict).not.to.include("but");
      }
    }
  });

  it("says that QUIC is blocked where the browser used TCP, and leaves the TCP hello unjudged", () => {
    const all = rows(["explain", "-r", sample("tcp/fallback.pcap"), "--tcp"]);
    const blocked = all.filter(({ causes }) => causes[0]?.id === "quic_blocked");
    expect(blocked.map(({ record }) => record.sni)).to.deep.equal(["down.example.test", "blocked.example.test"]);
    expect(blocked[0].causes[0].text).to.equal("QUIC to this server seems to be blocked, and the browser tried TCP.");
    const overTcp = all.find(({ record }) => record.transport === "tcp");
    expect([overTcp.outcome, overTcp.ladder, overTcp.causes, overTcp.notes]).to.deep.equal([null, [], [], []]);
    expect(overTcp.verdict).to.match(/over TCP.*the server answered after/);
  });

  it("names an imitator's own stack", async () => {
    const [{ facts }] = await explained(sample("imitator/impit.pcap"));
    expect(facts[0].text).to.match(/quinn posing as Chromium/);
  });

  it("reads a server's close code", async () => {
    const codes = {
      2: "server_declines",
      11: "invalid_token",
      1: "internal_error",
      8: "protocol_error",
      368: "unknown_name",
      326: "no_common_tls_version",
    };
    for (const [code, id] of Object.entries(codes)) {
      expect(idsOf((await explained(refusedWith(Number(code))))[0])).to.deep.equal([id]);
    }
  });

  it("says what was offered, and which versions the server speaks", async () => {
    const [[alpn], [version]] = [await explained(failure("wrong-alpn")), await explained(failure("wrong-version"))];
    expect(alpn.causes[0].text).to.include("offered: doq");
    expect(version.causes[0].text).to.match(/It speaks v1\./);
  });

  it("does not blame the port of a server that answers others", async () => {
    const lost = exchange(newHello({ padding: 1500 }), { client: clientNumber(9) });
    const explanation = (await explained([...crowd(2), ...lost, { bytes: toServer(Buffer.alloc(9)), seconds: 60 }])).at(
      -1,
    );
    expect(idsOf(explanation)).to.deep.equal(["answer_not_captured", "dropped_selectively", "split_hello"]);
  });

  it("sees what is wrong with an unanswered hello itself", async () => {
    const small = sealInitial({ dcid: randomBytes(8), payload: cryptoFrame(newHello()) });
    expect(idsOf((await explained([toServer(small)]))[0])).to.include("initial_too_small");
    expect(idsOf((await explained(exchange(newHello({ padding: 1500 })).slice(0, 1)))[0])).to.include(
      "hello_incomplete",
    );
  });

  describe("says what the capture cannot show", () => {
    it("before it blames anyone, where the capture stops at once", async () => {
      for (const isAnswered of [false, true]) {
        expect(idsOf((await explained(exchange(newHello(), { isAnswered })))[0])).to.deep.equal(["inconclusive"]);
      }
    });

    it("where it holds one direction", async () => {
      for (const name of ["client-direction-only", "client-direction-unfinished", "black-hole"]) {
        expect((await explained(outcome(name)))[0].notes.join()).to.include("direction");
      }
    });

    it("where it ends in mid-handshake, and only there", async () => {
      const notesAfter = async (seconds) =>
        (
          await explained([...exchange(), { bytes: toServer(Buffer.alloc(9), clientNumber(1)), seconds }])
        )[0].notes.join();
      expect(await notesAfter(0.25)).to.include("The capture ends 250 ms after");
      expect(await notesAfter(60)).not.to.include("ends");
    });
  });

  describe("has a ladder", () => {
    it("with repeats folded, and their times", async () => {
      const [explanation] = await explained(failure("closed-port"));
      expect(linesOf(explanation)).to.deep.equal([
        "client Initial: ClientHello",
        "network ICMP port_unreachable from 127.0.0.1 ×3",
        "client Initial: ClientHello again ×2",
      ]);
      expect(explanation.ladder[2]).to.deep.include({ frame: 3, times_ms: [998.807, 2997.758] });
    });

    it("that does not take a hello after a Retry or a HelloRetryRequest for a repeat", async () => {
      for (const path of [sample("ngtcp2-retry.pcap"), outcome("hello-retry")]) {
        expect(linesOf((await explained(path))[0]).filter((line) => line.endsWith(": ClientHello"))).to.have.length(2);
      }
    });

    it("that tells a packet captured twice from a hello sent twice", async () => {
      const frames = exchange();
      expect(linesOf((await explained([...frames, ...frames]))[0])[1]).to.include("a copy");
    });

    it("that goes on when the client moves to a new connection id in mid-handshake", async () => {
      const [dcid, scid] = [randomBytes(8), randomBytes(4)];
      const handshake = (to, from) =>
        new Writer().u8(0xe0).u32(1).opaque(1, to).opaque(1, from).opaque("varint", randomBytes(40)).finish();
      const answer = sealFlight(
        builtInServerHello(),
        { dcid: Buffer.alloc(0), scid },
        { sender: "server", originalDcid: dcid },
      );
      const frames = [
        ...exchange(newHello(), { dcid }),
        toClient(Buffer.concat([...answer, handshake(Buffer.alloc(0), scid)])),
        toServer(handshake(randomBytes(4), Buffer.alloc(0))),
      ];
      expect(linesOf((await explained(frames))[0]).at(-1)).to.equal("client Handshake");
    });

    it("with the client's 1-RTT packet, where the Handshake packets were not captured", async () => {
      const dcid = randomBytes(8);
      const scid = randomBytes(8);
      const [answer] = sealFlight(
        builtInServerHello(),
        { dcid: Buffer.alloc(0), scid },
        { sender: "server", originalDcid: dcid },
      );
      const data = Buffer.concat([Buffer.of(0x40), scid, randomBytes(30)]);
      const [explanation] = await explained([...exchange(newHello(), { dcid }), toClient(answer), toServer(data)]);
      expect([explanation.outcome, linesOf(explanation).at(-1)]).to.deep.equal(["established", "client 1-RTT"]);
    });

    it("that goes on where the server's packets, and so its connection id, were not captured", async () => {
      expect(linesOf((await explained(outcome("client-direction-retry")))[0]).at(-1)).to.match(/^client 1-RTT/);
    });

    it("of only this connection, where two share their ports", async () => {
      const [established, unanswered] = await explained(outcome("two-connections-interleaved"));
      expect(linesOf(established).join()).to.include("client 1-RTT").and.not.include("again");
      expect(linesOf(unanswered).filter((line) => !line.startsWith("client Initial"))).to.deep.equal([]);
    });

    it("with the ICMP errors that are about this connection", async () => {
      for (const name of ["icmp-several-codes", "icmp-short-quote"]) {
        for (const { ladder, record } of await explained(outcome(name))) {
          const first = ladder.find(({ from }) => from === "network");
          expect(first?.text.split(" ")[1] ?? null).to.equal(record.icmp_error);
        }
      }
    });

    it("that is the same deep in a large capture", async () => {
      const source = await sourceOf(pcapFile([...crowd(4000), ...refusedWith(2)]));
      const [last, first] = await explainAll(source, [4001, 1]);
      expect(first.ladder.map(({ frame }) => frame)).to.deep.equal([1, 2]);
      expect(last.ladder.map(({ frame }) => frame)).to.deep.equal([8001, 8002]);
    });
  });

  it("fits every recording on 50 lines of 80 columns", () => {
    const database = databaseOf(fixture("failures"), fixture("outcomes"), fixture("recorded"), sample(""));
    const text = printed(["explain", "--db", database, "--limit", "1000"], { env: { COLUMNS: "80" } });
    const screens = text.split(/\n\n(?=Handshake \d)/);
    expect(screens.length).to.be.above(50);
    for (const screen of screens) {
      expect(screen.split("\n").length, screen).to.be.at.most(50);
      expect(screen).not.to.match(/undefined|null|NaN/);
    }
  });

  it("says what the record alone knows once the capture is gone", () => {
    const copy = tempFile("gone.pcap");
    copyFileSync(failure("wrong-alpn"), copy);
    const database = databaseOf(copy);
    rmSync(copy);
    const [explanation] = rows(["explain", "1", "--db", database]);
    expect([explanation.ladder, idsOf(explanation)]).to.deep.equal([[], ["no_common_alpn"]]);
    expect(explanation.notes[0]).to.match(/from the record alone.*gone\.pcap is gone/);
  });

  it("does not judge by one file's packets where the handshake goes on in the next", () => {
    const folder = tempFolder();
    const [hello, close] = refusedWith(0x178);
    writeFileSync(join(folder, "a1.pcap"), pcap([hello]));
    writeFileSync(join(folder, "a2.pcap"), pcap([close], { start: START_SECONDS + 1 }));
    const [explanation] = rows(["explain", "-r", folder]);
    expect(idsOf(explanation)).to.deep.equal(["no_common_alpn"]);
    expect(explanation.notes.join()).to.include("next rotated file");
  });

  it("guesses no outcome for a record of format 1", () => {
    const [explanation] = rows(["explain", "1", "--db", oldDatabase()]);
    expect([explanation.outcome, explanation.causes]).to.deep.equal([null, []]);
    expect(explanation.notes[0]).to.include("quicsift ingest");
  });

  it("shows captured text as text", () => {
    const capture = pcapFile(refusedWith(0x178, "\x1b[2Jgone", newHello({ sni: "a\x1b[31m.test", alpn: ["\x07"] })));
    expect(printed(["explain", "-r", capture]))
      .to.include("\\x1b[2Jgone")
      .and.not.include("\x1b")
      .and.not.include("\x07");
  });

  it("stops after ten unless told otherwise, and refuses what it cannot mean", () => {
    const database = databaseOf(pcapFile(crowd(12)));
    const { stdout, stderr } = quicsift(["explain", "--db", database]);
    expect(stdout.match(/^Handshake /gm)).to.have.length(10);
    expect(stderr).to.include("The first 10 of 12");
    expect(rows(["explain", "7", "2", "--db", database]).map(({ id }) => id)).to.deep.equal([7, 2]);
    expect(refusal(["explain", "13", "--db", database])).to.include("no handshake 13");
    expect(refusal(["explain", "1", "-Y", "retry", "--db", database])).to.include("not both");
  });

  it("puts a packet's repeats on a line of their own, where the terminal is too narrow for both", () => {
    const text = printed(["explain", failure("answers-lost")], { env: { COLUMNS: "80" } });
    expect(text)
      .to.match(/ServerHello again\n +×3, also at 2.00 s, 4.01 s\n/)
      .and.include("ClientHello again  ×2");
  });
});
