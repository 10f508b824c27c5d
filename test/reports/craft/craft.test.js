import { createSocket } from "node:dgram";
import { expect } from "chai";
import { openInitial } from "#src/index.js";
import { fixture, hex, hexFile, recording, sample, tempFile } from "../../support/files.js";
import { analyze, RFC_DCID, toClient, toServer } from "../../support/packets.js";
import { eventually, freePorts, needs, output, pathOf, printed, refusal, rows, start } from "../../support/programs.js";

const datagramsOf = (...args) =>
  printed(["craft", ...args])
    .trim()
    .split("\n")
    .map(hex);

describe("craft", () => {
  it("gives the packets of RFC 9001 and RFC 9369 exactly", () => {
    const args = [
      "craft",
      "--hello",
      sample("rfc9001-client-hello.hex"),
      ..."--dcid 8394c8f03e515708 --packet-number 2 --packet-number-length 4 --format hex".split(" "),
    ];
    expect(printed(args)).to.equal(`${hexFile(sample("rfc9001-client-initial.hex")).toString("hex")}\n`);
    expect(printed([...args, "--quic-version", "0x6b3343cf"])).to.equal(
      `${hexFile(fixture("vectors/rfc9369-client-initial.hex")).toString("hex")}\n`,
    );
  });

  it("splits a stored hello into padded datagrams, and changes only what it is told to", async () => {
    const datagrams = datagramsOf(
      "--from",
      "1",
      "-r",
      recording("chromium-156"),
      "--sni",
      "other.test",
      "--scid",
      "0a0b",
      "--token",
      "aa",
    );
    const [original] = rows(["list", "-r", recording("chromium-156")]);
    expect(datagrams.map(({ length }) => length)).to.deep.equal([1200, 1200]);
    const { records } = await analyze(datagrams.map((datagram) => toServer(datagram)));
    expect(records[0]).to.deep.include({
      sni: "other.test",
      scid: "0a0b",
      token: true,
      ja3: original.ja3,
      profile: original.profile,
      findings: [],
    });
  });

  it("seals a ServerHello under the server's keys", () => {
    const [datagram] = datagramsOf("--server", "--dcid", RFC_DCID.toString("hex"));
    expect(openInitial(datagram, { sender: "server", originalDcid: RFC_DCID }).crypto[0].data[0]).to.equal(2);
  });

  it("refuses what cannot be sealed", () => {
    expect(refusal(["craft", "--quic-version", "0x12345678"])).to.include("salt");
    expect(refusal(["craft", "--dcid", "xyz"])).to.include("--dcid takes bytes in hex");
    expect(refusal(["craft", "--hello", sample("rfc9001-client-initial.hex")])).to.include("is not a ClientHello");
  });

  it("writes a capture in which tshark finds the name and good checksums", function () {
    needs(this, "tshark");
    const path = tempFile("probe.pcap");
    printed(["craft", "--sni", "probe.test", "--alpn", "h3,doq", "-w", path]);
    const fields = [
      "tls.handshake.extensions_server_name",
      "tls.handshake.extensions_alpn_str",
      "ip.checksum.status",
      "udp.checksum.status",
    ];
    const args = [
      "-n",
      "-r",
      path,
      "-o",
      "ip.check_checksum:TRUE",
      "-o",
      "udp.check_checksum:TRUE",
      "-T",
      "fields",
      ...fields.flatMap((field) => ["-e", field]),
    ];
    expect(output("tshark", args)).to.equal("probe.test\th3,doq\t1\t1\n");
  });

  it("makes an Initial that a real ngtcp2 server answers with a ServerHello", async function () {
    needs(this, "gtlsserver", "openssl");
    const [key, certificate, [port]] = [tempFile("key.pem"), tempFile("certificate.pem"), await freePorts(1)];
    output("openssl", [
      ..."req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost".split(" "),
      "-keyout",
      key,
      "-out",
      certificate,
    ]);
    const server = start(pathOf("gtlsserver"), ["--quiet", "127.0.0.1", String(port), key, certificate]);
    const [socket, answers] = [createSocket("udp4"), []];
    try {
      const [datagram] = datagramsOf("--sni", "localhost", "--scid", "01020304");
      socket.on("message", (answer) => answers.push(answer)).bind(0, "127.0.0.1");
      await eventually(() => answers.length > 0 || socket.send(datagram, port, "127.0.0.1"));
      const { records } = await analyze([toServer(datagram), ...answers.map((answer) => toClient(answer))]);
      expect(records[0]).to.include({
        answered: true,
        chosen_suite: "TLS_AES_128_GCM_SHA256",
        chosen_group: "x25519",
        closed_by: null,
      });
    } finally {
      socket.close();
      await server.stop();
    }
  });
});
