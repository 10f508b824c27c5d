import { expect } from "chai";
import fc from "fast-check";
import { InputError } from "#src/base/bytes/errors.js";
import { printableJson } from "#src/base/text/printable.js";
import { allFieldNames, columnNamed } from "#src/db/fields/field-names.js";
import { EVERYTHING, FilterError } from "#src/db/filter/filter.js";
import { parseFilter } from "#src/db/filter/parser.js";
import { orderingOf } from "#src/db/filter/selection.js";
import { parseTime } from "#src/db/filter/times.js";
import { parseAddress } from "#src/wire/net/address.js";
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { sealFlight } from "#src/wire/quic/initial.js";
import { chosen, sourceOf } from "../../support/databases.js";
import { newHello, pcap, RFC_DCID, RFC_HELLO } from "../../support/packets.js";

const DAY = 86_400;
const HANDSHAKES = [
  [newHello({ sni: "WWW.Example.COM.", alpn: ["h3", "h3-29"] }), "10.1.2.3", 1000, "192.0.2.1", 443],
  [newHello({ sni: "xn--bcher-kva.example.co.uk", alpn: ["doq"] }), "10.200.0.1", 2000, "192.0.2.2", 853],
  [newHello({ sni: "" }), "2001:db8::1", 3000, "2001:db8:1::2", 443],
  [RFC_HELLO, "9.0.0.1", 443, "10.0.0.1", 4433],
  [newHello({ sni: "a'); DROP TABLE records;--[%" }), "9.0.0.2", 5000, "192.0.2.1", 443],
];

describe("a filter", () => {
  let source;
  before(async () => {
    const frames = HANDSHAKES.map(([hello, from, fromPort, to, toPort], index) => {
      const [datagram] = sealFlight(hello, { dcid: RFC_DCID.with(0, index), version: index === 1 ? 0x6b3343cf : 1 });
      return {
        bytes: wrapDatagram(
          { address: parseAddress(from), port: fromPort },
          { address: parseAddress(to), port: toPort },
          datagram,
        ),
        seconds: index * DAY,
      };
    });
    source = await sourceOf(pcap(frames));
  });
  const ids = (selection) => chosen(source, selection, "id").join("");

  it("reads a string as JSON writes it, which is how the viewer quotes a name", () => {
    const name = "a\b\f\x7f\u202e\u{e0041}\u{1f600}";
    expect(parseFilter(`ja4 == ${printableJson(name)}`).test.values).to.deep.equal([name]);
  });

  const FILTERS = {
    "sni == www.example.com": "1",
    'tls.handshake.extensions_server_name eq "Bücher.example.co.uk."': "2",
    "sni != www.example.com": "245",
    "!(sni == www.example.com)": "2345",
    "not sni": "3",
    'sni contains "EXAMPLE.com"': "14",
    'sni matches "^www\\."': "1",
    'sni == "a\'); DROP TABLE records;--[%"': "5",
    "domain == example.co.uk": "2",
    "alpn == h3-29": "1",
    "alpn != h3": "24",
    'alpn in {"doq", "alpn"}': "24",
    "alpn not in {doq alpn}": "135",
    "ip.src == 10.0.0.0/8": "12",
    "ip.addr == 10.0.0.0/9": "14",
    "ip.addr != 10.0.0.0/9": "25",
    "ip.src > 9.0.0.1": "125",
    "ipv6.dst == 2001:DB8:1::/48": "3",
    "udp.port == 443": "1345",
    "udp.dstport in {800..900, 4433}": "24",
    "client_port ge 2000 && client_port lt 5000": "23",
    "id == 1 or id == 2 and id == 3": "1",
    "(id == 1 || id == 2) and not id == 1": "2",
    "quic.version == v2": "2",
    "quic.dcid == 03:94:c8:f0:3e:51:57:08": "4",
    "tls.quic.parameter.initial_max_data == 4611686018427387903": "4",
    "initial_max_data == 4611686018427387902": "",
    "cipher_suites == TLS_CHACHA20_POLY1305_SHA256": "1235",
    "groups == secp384r1 and extensions == 28": "4",
    "findings == source_cid_mismatch": "4",
    "time == 2026-03-05": "2",
    "answered == false and not retry": "12345",

    "ipv6.addr == 2001:db8:0:0::/64 or ip.src in {9.0.0.2..10.1.2.3}": "135",
    "udp.dstport == 0673": "135",
    "quic.dcid contains 94:c8": "12345",
    "dcid contains 39:4c": "",
    "quic.scid": "",
    "scid and quic.scil == 0": "12345",
    'sni matches "^[[:alpha:]]{3}\\."': "1",
    'tls.handshake.extensions_server_name contains "example"': "24",
    'sni matches "(?-i)^W+\\.E" and sni matches "com\\.$" and sni matches "com$"': "1",
    'sni matches "^(.)\\1(?=W)" and sni matches "\\bcom\\b"': "1",
    "id == 1 xor id < 3 ^^ id == 5": "25",
    "id == 1 or id == 1 xor id == 1 and id == 2": "1",
    "1 < id <= 3": "23",
    "(id & 1) == 1 and id*2+1 > 3": "35",
    "client_port - server_port < 0": "4",
    "id / {id - 1} > 0": "2345",
    "all port in {443, 1000..3000}": "13",
    "sni == domain": "45",
    "findings == retry or sni == 1+1 or sni == *.test": "",
    "alpn != http/1.1 and extensions == signature_algorithms": "12345",
    "sni contains domain or sni == SNI": "",
    "count(findings) == 0": "1235",
    "sni not in {example.com}": "125",
    "tls.handshake.extensions_server_name not in {example.com}": "1235",
    'time <= 2026-03-05 and frame.time > "2026-03-05"': "2",
    "time == 2026/03/05 # a comment": "2",
    "tls.handshake.cipher_suites_length == 4 and tls.quic.parameter.type == 15": "4",
  };
  for (const [filter, expected] of Object.entries(FILTERS))
    it(`${filter} chooses ${expected || "none"}`, () => expect(ids(filter)).to.equal(expected));

  it("works on every field", () => {
    for (const name of allFieldNames()) expect(ids(name).length + ids(`not ${name}`).length, name).to.equal(5);
  });

  it("is answered or refused, whatever is typed", () => {
    const pieces =
      'sni alpn id dcid time ip.addr response_ms quic.version retry len( max( count( string( lower( abs( ( ) { } [0] [1:2] , .. + - * / % & == != < in contains matches not all xor 1 0x 1.5 5a:b7 "a" "\\ 10.0.0.1 1e999 2026-03-05';
    const filters = fc.array(fc.constantFrom(...pieces.split(" ")), { maxLength: 7 }).map((words) => words.join(" "));
    const sided = fc.tuple(filters, fc.constantFrom("", "id ==", "dcid[0] ==", "sni contains", "time +", "ip.addr &"));
    for (const [rest, start] of fc.sample(sided, { numRuns: 5000, seed: 1 })) {
      try {
        ids(`${start} ${rest}`);
      } catch (error) {
        expect(error, `${start} ${rest}: ${error.stack}`).to.be.instanceOf(FilterError);
      }
    }
  });

  it("leaves a column of Wireshark's empty where a filter finds nothing", () => {
    expect(chosen(source, "id < 4", "ip.proto")).to.deep.equal([17, 17, null]);
    expect(chosen(source, "id == 1", "tcp.srcport")).to.deep.equal([null]);
  });

  it("is joined by --sni and --alpn globs, and by --since and --until", () => {
    expect(ids({ sni: ["*.EXAMPLE.com", "*[%"] })).to.equal("15");
    expect(ids({ sni: ["bücher.*"], alpn: ["do?"] })).to.equal("2");
    expect(ids({ since: "2026-03-05T13:00+01:00", until: "2026-03-07" })).to.equal("234");
  });

  it("sorts addresses by value, and what is absent last", () => {
    const sorted = (order) => [...source.ids({ filter: EVERYTHING, sort: [orderingOf(order)] })].join("");
    expect([sorted("client_ip"), sorted("sni:desc")]).to.deep.equal(["45123", "21453"]);
  });

  it("counts a handshake under each of its values", () => {
    const groups = [...source.top({ columns: [columnNamed("alpn")], filter: EVERYTHING, limit: 2 })];
    expect(groups[0]).to.deep.equal({
      values: ["h3"],
      count: 3,
      captures: 1,
      first_seen: "2026-03-04T12:00:00.000000Z",
      last_seen: "2026-03-08T12:00:00.000000Z",
    });
    expect(groups[1].values).to.deep.equal(["alpn"]);
  });

  const MISTAKES = {
    "retry and snii == a": [10, "Did you mean sni?"],
    "sni = a": [4, "write =="],
    "(retry": [0, "never closed"],
    'sni == "a': [7, "no closing quote"],
    "ip.src == 10.0.0.0/33": [10, "an IP address"],
    "groups == x25591": [10, "Did you mean x25519?"],
    'sni matches "("': [12, "Invalid regular expression"],
    "retry and": [9, "expected a field name"],
    "udp.port == 089": [12, "octal"],
    "udp.port contains 44": [9, "Try string(udp.port)"],
    "udp.port[0] == 1": [0, "cannot be sliced"],
    "dcid[3-1] == 1": [5, "expected a range"],
    "size(sni) > 1": [0, "no function size"],
    "ip[9] == 11": [0, "bytes of ip are not kept"],
    "frame contains google": [6, "bytes of frame are not kept"],
    "udp port 443": [4, "tcpdump's syntax"],
    "len(sni)": [0, "needs a comparison"],
    "ip.src == udp.srcport": [7, "is an address, but"],
    "ip.src#2 == 10.0.0.1": [6, "innermost"],
    "tls.handshake.type == 2": [22, "a row is a ClientHello"],
    "quic.version == 2": [16, "0x6b3343cf"],
    'sni matches "a++"': [12, "possessive"],
    'sni matches "\\p{L}"': [12, "does not take \\p"],
    "alpn + 1 == 2": [0, "not a number"],
    "groups * groups * groups * groups > 1": [0, "more than 3 fields"],
    ["(".repeat(100)]: [65, "nested"],
  };
  for (const [filter, [start, message]] of Object.entries(MISTAKES)) {
    it(`points at the mistake in ${filter.slice(0, 30)}`, () => {
      expect(() => parseFilter(filter))
        .to.throw(FilterError, message)
        .with.property("start", start);
    });
  }
});

describe("a time", () => {
  const NOW = Date.UTC(2026, 2, 4, 12);

  it("is read as ISO, as epoch seconds, or as an age", () => {
    for (const text of [
      "2026-03-04T10:00:00Z",
      "2026-03-04 10:00",
      "2026-03-04T12:00+02:00",
      "1772618400",
      "2h",
      "1h60m",
    ]) {
      expect(parseTime(text, NOW).nanos, text).to.equal(1772618400n * 10n ** 9n);
    }
  });

  it("is refused with the reason where it could mean two things, or nothing", () => {
    const reasons = {
      "03/04/2026": "the day first",
      20260304: "a date or seconds",
      1772618400000: "milliseconds",
      "2026-02-30": "not in the calendar",
    };
    for (const [text, reason] of Object.entries(reasons)) expect(() => parseTime(text)).to.throw(InputError, reason);
  });
});
