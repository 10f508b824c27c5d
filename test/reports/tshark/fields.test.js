import { readFileSync } from "node:fs";
import { expect } from "chai";
import { FRAME_FIELDS } from "#src/reports/tshark/frame-fields.js";
import { fixture, recording, sample } from "../../support/files.js";
import { variedCapture } from "../../support/filters.js";
import { needs, printed, quicsift, refusal, rows, start, startQuicsift } from "../../support/programs.js";

const HELLO = "tls.handshake.type==1";
const SNI = "tls.handshake.extensions_server_name";
const CHROMIUM = sample("chromium-156.pcap");

/** tshark 4.0 has no such fields, or cannot show them as -e. */
const ALL_FIELDS = [...FRAME_FIELDS.keys()].filter(
  (name) => name.includes(".") && !/\.ja4|enable_multipath|^tls\.handshake$/.test(name),
);
const every = ALL_FIELDS.map((name) => `-e ${name}`).join(" ");

const CAPTURES = {
  CHROMIUM,
  RETRY: sample("ngtcp2-retry.pcap"),
  HELLO_RETRY: recording("ngtcp2-hello-retry"),
  RESUMED: sample("ngtcp2-0rtt.pcap"),
  FALLBACK: sample("tcp/fallback.pcap"),
  TUNNELS: fixture("cases/tunnels.pcap"),
  FRAGMENTS: fixture("cases/ipv4-fragments.pcap"),
  ODD: fixture("cases/odd-alpn-and-grease.pcap"),
  CODE: fixture("cases/text-that-looks-like-code.pcap"),
  KEYS: `tls.keylog_file:${sample("chromium-156.keys")}`,
};

/** A word in capitals is a capture, and ~ is a space inside a word. */
const LINES = [
  `-r CHROMIUM -Y ${HELLO} -T fields -e ${SNI}`,
  `-r CHROMIUM -Y ${HELLO} -T fields -e frame.number -e ip.src -e ip.dst -e ${SNI} -E header=y -E separator=,`,
  `-nr CHROMIUM -Tfields -e frame.time_epoch -e tls.handshake.ja3 -e tls.handshake.ja3_full quic~&&~${HELLO}`,
  `-2 -q -l -r CHROMIUM -o KEYS -Y ${HELLO} -T fields -e quic.dcid -e quic.packet_number -e udp.stream`,
  `-r CHROMIUM -Y ${SNI}~contains~"cdn" -T fields -e quic.frame_type -e quic.crypto.offset -E aggregator=; -E quote=d`,
  `-r CHROMIUM -Y ${HELLO} -T fields -e tls.handshake.extension.type -e udp.port -E occurrence=f`,
  `-r CHROMIUM -Y ${HELLO} -T fields -e tls.handshake.ciphersuite -e quic.scid -Eoccurrence=l -Equote=s -Eseparator=/s`,
  `-r VARIED -Y ${HELLO} -T fields -e ip.src -e ipv6.src -e ${SNI} -E bom=y -E header=y -E quote=d -E separator=/t`,
  `-r VARIED -Y ${HELLO}~&&~ip.ttl>1~&&~frame.len>1200 -T fields -e udp.port -e eth.src -e udp.port -E aggregator=/s`,
  `-r VARIED -Y ${HELLO}~and~not~ip.addr==10.0.0.0/8~and~quic.dcid[0:2]==5a:b7 -T fields -e frame.number -e quic.token`,
  `-r VARIED -Y ssl.handshake.type==1~&&~count(tls.handshake.extensions_alpn_str)>1 -T fields -e tls.handshake.extensions_alpn_str`,
  `-r VARIED -Y ${SNI}=="mail.example.org" -T fields -e frame.number -E header=y`,
  `-r VARIED -Y ${HELLO}~&&~ipv6 -T fields -e ipv6.addr -e frame.time_relative -e frame.time_delta`,
  `TZ=Europe/Berlin -r VARIED -Y ${HELLO}~&&~frame.time>="2026-03-04~13:00:10" -T fields -e frame.time`,
  `TZ=Asia/Kolkata -r CHROMIUM -Y ${HELLO} -T fields -e frame.time -E quote=d`,
  `-r ODD -Y ${HELLO} -T fields -e tls.handshake.extensions_alpn_str -e tls.handshake.extensions_alpn_str_len`,
  `-r CODE -Y ${HELLO} -T fields -e ${SNI} -e tls.handshake.extensions_alpn_str -E quote=d -E separator=,`,
  `-r FALLBACK -Y ${HELLO} -T fields -e frame.number -e tcp.dstport -e udp.dstport -e ${SNI}`,
  `-r FALLBACK -Y ${HELLO}~&&~tcp -T fields -e ip.len -e tls.handshake.session_id -e tls.handshake.ja3`,
  ...["VARIED", "CHROMIUM", "RETRY", "HELLO_RETRY", "RESUMED", "TUNNELS", "FRAGMENTS"].map(
    (capture) => `-r ${capture} -Y ${HELLO} -T fields ${every}`,
  ),
];

async function outputOf(started) {
  expect(await started.ended, started.stderr).to.equal(0);
  return started.stdout;
}

describe("a line of tshark's gives the same bytes", () => {
  before(function () {
    needs(this, "tshark");
    CAPTURES.VARIED = variedCapture();
  });

  for (const line of LINES) {
    it(line.replace(every, "with every field"), async () => {
      const words = line.split(" ").map((word) => CAPTURES[word] ?? word.replaceAll("~", " "));
      const env = { TZ: words[0].startsWith("TZ=") ? words.shift().slice(3) : "UTC" };
      const [theirs, ours] = await Promise.all(
        [start("tshark", words, { env }), startQuicsift(words, { env })].map(outputOf),
      );
      expect(theirs).not.to.equal("");
      expect(ours.split(/(?<=[\t\n])/)).to.deep.equal(theirs.split(/(?<=[\t\n])/));
    });
  }
});

describe("a line of tshark's", () => {
  it("reads standard input, and says what it leaves out if the filter asks for more than hellos", () => {
    const { stdout, stderr } = quicsift(["-r", "-", "-T", "fields", "-e", "frame.number"], {
      input: readFileSync(CHROMIUM),
    });
    expect(stdout).to.equal("2\n31\n61\n91\n");
    expect(stderr).to.include("only frames that complete a ClientHello");
  });

  it("takes several captures under one header", () => {
    const line = ["-r", CAPTURES.RETRY, CAPTURES.RESUMED, "-T", "fields", "-e", "frame.number", "-E", "header=y"];
    expect(printed(line)).to.equal("frame.number\n1\n1\n10\n");
  });

  it("is a line of `list` without -T fields", () => {
    const line = ["-nr", CHROMIUM, "-o", CAPTURES.KEYS, "-Y", "sni contains cdn", "-e", "negotiated_alpn"];
    expect(rows(line)).to.deep.equal([{ negotiated_alpn: "h3" }]);
  });

  const ADVICE = {
    "-i eth0": "tcpdump -U -w -",
    "-r F -V": "quicsift dissect",
    "-r F -qz io,phs": "quicsift top",
    "-r F --export-objects http,out": "quicsift requests",
    "-r F -T json": "--format json",
    "-r F -o tcp.desegment_tcp_streams:FALSE": "only tls.keylog_file",
    "-r F -T fields -e sni": `Write ${SNI}`,
    "-r F -T fields -e ip.ttl -E quote=x": "takes d, s, n",
  };
  for (const [line, advice] of Object.entries(ADVICE)) {
    it(`${line} gets our way to do it`, () => expect(refusal(line.split(" "))).to.include(advice));
  }
});
