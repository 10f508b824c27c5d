// A capture of varied hellos, and seeded filters about it in Wireshark's names.
import { createHash } from "node:crypto";
import fc from "fast-check";
import { parseAddress } from "#src/wire/net/address.js";
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { sealFlight } from "#src/wire/quic/initial.js";
import { hex, tempFile } from "./files.js";
import { changed, newHello, pcap, RFC_HELLO, START_SECONDS } from "./packets.js";

const bytes = (seed, length) => createHash("sha512").update(seed).digest().subarray(0, length);

const NAMES = [
  "www.example.com",
  "Mail.Example.ORG",
  "cdn-42.video.example.net.",
  "",
  "a",
  "api.example.com",
  "x_1.test",
];
const ADDRESSES = [
  ["10.1.2.3", "192.0.2.1"],
  ["2001:db8::1", "2001:db8:1::2"],
  ["127.0.0.1", "127.0.0.1"],
  ["192.168.1.23", "10.0.0.1"],
  ["::1", "::1"],
];
const PORTS = [443, 4433, 8443, 61000, 443, 1];
const VERSIONS = [1, 1, 0xff00001d, 1, 0x6b3343cf];

/** Extensions that the built-in hello lacks. */
const MORE_EXTENSIONS = [
  [21, "000000"],
  [5, "0100000000"],
  [11, "020001"],
  [27, "0400020003"],
  [28, "4001"],
  [0x4469, "0003026833"],
  [44, "0003aabbcc"],
  [0xff01, "00"],
  [50, "000404030804"],
  [0x1234, "5ab7"],
  [0x2a2a, ""],
  [1, "02"],
  [19, "020002"],
  [15, "01"],
].map(([code, body]) => ({ code, body: hex(body) }));

function helloNumber(index) {
  const alpn = [["h3"], ["h3", "h3-29"], ["doq"], ["hq-interop", "H3", "doq"]][index % 4];
  return changed(index % 9 === 8 ? RFC_HELLO : newHello({ sni: NAMES[index % NAMES.length], alpn }), (hello) => {
    hello.random = bytes(`random ${index}`, 32);
    hello.sessionId = bytes(`session ${index}`, index % 5 === 0 ? 32 : 0);
    hello.cipherSuites = [0x1301, 0x1302, 0x1303, 0x1304].slice(index % 4, 2 + (index % 3) + (index % 4));
    const fresh = MORE_EXTENSIONS.filter(({ code }) => !hello.extensions.some((known) => known.code === code));
    hello.extensions.push(...fresh.filter((_, at) => (at + index) % 4 === 0));
    const parameters = hello.extensions.find(({ code }) => code === 57);
    if (index % 3 === 0) parameters.body = Buffer.concat([parameters.body, hex("7128044f524947 c4a1b2c3d4e5f60700")]);
  });
}

/** Each hello fits one packet, so that Wireshark's frame is the handshake's first. */
export function variedCapture() {
  const frames = Array.from({ length: 24 }, (_, index) => {
    const [from, to] = ADDRESSES[index % ADDRESSES.length].map(parseAddress);
    const [datagram] = sealFlight(helloNumber(index), {
      version: VERSIONS[index % 7] ?? 1,
      dcid: Buffer.concat([hex(["5ab7", "05ab", "4142"][index % 3]), bytes(`dcid ${index}`, 6 + (index % 4) * 4)]),
      scid: bytes(`scid ${index % 6}`, [0, 8, 3][index % 3]),
      token: bytes("token", index % 4 === 1 ? index : 0),
    });
    const client = { address: from, port: index === 7 ? 4433 : 40_001 + index * 997 };
    return {
      bytes: wrapDatagram(client, { address: to, port: PORTS[index % PORTS.length] }, datagram),
      seconds: index * 1.25,
    };
  });
  return tempFile("varied.pcap", pcap(frames));
}

const words = (text) => fc.constantFrom(...text.trim().split(/\s+/));
const oneOf = (...choices) => fc.oneof(...choices);
/** A template whose holes are arbitraries. */
const form = (texts, ...holes) => fc.tuple(...holes).map((values) => String.raw({ raw: texts }, ...values));

const TLS = "tls.handshake";
const EQUALITY = words("== != === !== eq ne any_eq all_ne all_eq any_ne");
const ORDER = oneOf(EQUALITY, words("< <= > >= lt ge"));
const QUANTIFIER = fc.constantFrom("", "", "", "any ", "all ");

const spelled = (...numbers) =>
  fc
    .tuple(fc.constantFrom(...numbers), fc.constantFrom(["", 10], ["", 10], ["0x", 16], ["0", 8], ["0b", 2]))
    .map(([number, [prefix, base]]) => prefix + number.toString(base));

const PORT = words("udp.port udp.srcport udp.dstport");
const SMALL = oneOf(
  words(
    `quic.dcil quic.scil quic.token_length frame.number ip.version ip.proto ${TLS}.extensions_server_name_len ${TLS}.extension.type`,
  ),
  form`len(${words(`quic.dcid quic.scid ip.src ipv6.addr ${TLS}.extensions_server_name ${TLS}.extensions_alpn_str`)})`,
  form`count(${words(`ip.addr quic.scid ${TLS}.ciphersuite ${TLS}.extensions_alpn_str ${TLS}.extension.type`)})`,
);
const SMALL_VALUE = spelled(0, 1, 2, 3, 4, 8, 12, 15, 16, 17, 21);
/** Wireshark 4.0 goes on with 0 after a division by 0 or an overflow, so those are left out. */
const STEP = spelled(1, 2, 3, 8, 21);
const PORT_VALUE = spelled(1, 443, 8443, 1024, 4433, 50_000, 61_000);
const LARGE = words(
  `quic.version ${TLS}.ciphersuite ${TLS}.extensions_supported_group tls.quic.parameter.initial_max_data tls.quic.parameter.max_idle_timeout udp.length`,
);
const LARGE_VALUE = spelled(1, 29, 1208, 0x1301, 0x1303, 30_000);
const OF_HELLO = words(
  `${TLS}.version ${TLS}.length ${TLS}.session_id_length ${TLS}.extension.len ${TLS}.sig_hash_hash tls.quic.parameter.type tls.quic.parameter.length tls.record_size_limit`,
);

const TEXT_FIELD = words(
  `${TLS}.extensions_server_name ${TLS}.extensions_server_name ${TLS}.extensions_alpn_str ${TLS}.ja3_full ip.host`,
);
const TEXT = oneOf(
  TEXT_FIELD,
  form`${words("lower upper")}(${TEXT_FIELD})`,
  form`string(${words("udp.port ip.dst ipv6.src quic.version")})`,
);
const TEXT_VALUE = words(
  String.raw`"example" "Example" "h3" "H3" "a" "www.example.com" "mail.example.org" "\x61pi.example.com" "\150\063" "." "44" "127.0.0.1" r"net." "e2"`,
);
const PATTERN = words(
  String.raw`"^(api|www)\\." "[[:digit:]]+" "(?-i)[A-Z]" "(?-i:m)AIL|^H" "\\.$" "com$" r"\Ah3\z" r"^\w+\.\W?" "[^[:alpha:].]" r"\Qe.c\E" "^.{2,3}$" r"[\d-]{2}" "(?-i)[[:upper:]]{3}" r"\bcom\b" "4+3$" "[^a-x.]"`,
);
const BYTES_FIELD = words(`quic.dcid quic.dcid quic.scid ${TLS}.random`);
const RANGE = words("0 1 0:2 1-2 :3 -1 -2: 2: 0,2 0:1,-1 -3--2 7:4 10 0x01:1");
const SLICE = form`${oneOf(BYTES_FIELD, TEXT_FIELD, words("ip.src ip.addr ipv6.dst"))}[${RANGE}]`;
const BYTES_VALUE = words(`5a:b7 05-ab 0x5a 5a b7 "AB" "a" "ww" "h3" 0.1 7f:00 c0.a8 0x41 'A' 20:01 ab:70`);
const NETWORK = oneOf(
  form`${words("ip.src ip.dst ip.addr")} ${ORDER} ${words("127.0.0.1 10.0.0.0/8 192.168.1.23 192.0.2.1/32 ip.dst")}`,
  form`${words("ipv6.src ipv6.addr")} ${ORDER} ${words("::1 2001:db8::/32 2001:db8:1::2 ipv6.dst")}`,
  form`ip.addr & 255.255.0.0 ${EQUALITY} ${words("10.1.0.0 192.0.0.0")}`,
);

const COMPARISONS = [
  form`${PORT} ${ORDER} ${oneOf(PORT_VALUE, PORT)}`,
  form`${PORT_VALUE} ${ORDER} ${PORT}`,
  form`${SMALL} ${ORDER} ${SMALL_VALUE}`,
  form`${LARGE} ${ORDER} ${LARGE_VALUE}`,
  form`${oneOf(PORT, LARGE, SMALL)} ${words("+ - / % &")} ${oneOf(STEP, PORT_VALUE)} ${ORDER} ${oneOf(SMALL_VALUE, PORT_VALUE)}`,
  form`${oneOf(PORT, SMALL)} * ${STEP} ${ORDER} ${oneOf(SMALL_VALUE, PORT_VALUE)}`,
  form`{${PORT} ${words("+ - / % &")} ${PORT}} ${words("+ %")} ${STEP} ${ORDER} ${oneOf(SMALL_VALUE, PORT)}`,
  form`abs(${PORT} - ${PORT_VALUE}) ${ORDER} ${PORT_VALUE}`,
  form`${words("min max")}(${PORT}, ${PORT}) ${ORDER} ${PORT_VALUE}`,
  form`${TEXT} ${oneOf(ORDER, words("contains"))} ${TEXT_VALUE}`,
  form`${TEXT} ${words("matches ~")} ${PATTERN}`,
  form`${oneOf(BYTES_FIELD, SLICE)} ${oneOf(ORDER, words("contains"))} ${BYTES_VALUE}`,
  form`${oneOf(BYTES_FIELD, SLICE)} ${oneOf(ORDER, words("contains"))} ${oneOf(BYTES_FIELD, SLICE)}`,
  form`${oneOf(BYTES_FIELD, SLICE)} matches ${words(String.raw`"^ab" r"^Z\xb7" r"[\x80-\xff]{3}" "^..$" r"\x05\xab"`)}`,
  form`quic.dcid & ${words("0f:ff f0 ff:00:80")} ${EQUALITY} ${words("0a:b7 50 05:ab 40")}`,
  form`${words(`${TLS}.ja3 ${TLS}.ja3[4:]`)} ${words("contains matches")} ${words(`"e2" "7" "0a"`)}`,
  NETWORK,
  form`frame.time ${ORDER} ${fc.constantFrom('"2026-03-04 12:00:10"', '"Mar 4, 2026 12:00:06.25"', '"2026-03-04T12:00:12Z"', '"2026-03-04T13:00:20+01:00"')}`,
  form`frame.time_epoch ${fc.constantFrom("", "+ 5", "- 1.25")} ${ORDER} ${fc.constantFrom(START_SECONDS + 10, START_SECONDS + 2.5)}`,
  form`frame.time_relative ${ORDER} ${words("0 2.5 10 17.3")}`,
];

const ALONE = oneOf(
  words(
    `ip ipv6 udp tcp quic tls dns quic.scid ip.src ${TLS}.extensions_server_name tls.quic.parameter.google.connection_options quic.long.packet_type_v2`,
  ),
  form`${PORT} in {${PORT_VALUE}, 800..${PORT_VALUE}}`,
  form`ip.addr in {10.0.0.0/8, 192.0.2.0..192.0.2.9}`,
  form`ip.addr not in {10.0.0.0/8, 127.0.0.1}`,
  form`${PORT} & ${SMALL_VALUE}`,
  form`${BYTES_FIELD}[0] & ${words("0x01 0x40 0x80")}`,
  form`${words(`ip.src ${TLS}.extensions_server_name`)}[${RANGE}]`,
  form`${oneOf(PORT, SMALL)} not in {${SMALL_VALUE}, ${PORT_VALUE}}`,
);

const FROM_THE_HELLO = oneOf(
  form`${OF_HELLO} ${ORDER} ${oneOf(SMALL_VALUE, spelled(0x303, 32, 300))}`,
  form`${words(`${TLS}.session_id ${TLS}.extension.data tls.quic.parameter.value`)} ${oneOf(EQUALITY, words("contains"))} ${BYTES_VALUE}`,
);

/** With `isPushed`, only about what is pushed to ClickHouse. */
export function seededFilters(count, { seed = 1, isPushed = false } = {}) {
  const comparison = oneOf(...COMPARISONS, ...(isPushed ? [] : [FROM_THE_HELLO]));
  const test = fc.oneof({ weight: 7, arbitrary: form`${QUANTIFIER}${comparison}` }, ALONE);
  const joined = form`${fc.constantFrom("", "!", "not ")}(${test}) ${words("and && or ||")} ${fc.constantFrom("", "not ")}${test}`;
  const filter = fc.oneof({ weight: 6, arbitrary: test }, joined, form`${test} ${words("and or")} ${joined}`);
  return fc.sample(fc.noBias(filter), { numRuns: count, seed });
}
