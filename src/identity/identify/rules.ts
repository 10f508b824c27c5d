/**
 * The rules that name a hello's sender and its server, by habits that follow from a stack's code and so outlast its
 * versions and settings. apply-rules.ts weighs them, and docs/architecture.md says how to add one.
 */

import { EXTENSION as X } from "../../wire/tls/registry.js";
import {
  cryptoBeforeAck,
  dcid,
  extensions,
  greaseParameter,
  greaseSuite,
  hasToken,
  helloRetry,
  lengthWidth,
  not,
  numbersFromOne,
  numbersFromZero,
  numberWidth,
  onlyTls13Suites,
  onlyZlib,
  padsDatagram,
  padsFirst,
  padsLast,
  padsPacket,
  parameterIs,
  parameters,
  repeatsDcid,
  scid,
  scidMatches,
  scrambles,
  serverHelloStartsWith,
  shortFirstNumber,
  signatures,
  smallestDatagram,
  suites,
} from "./habits.js";
import { MIN_ACK_DELAY_02 } from "./observation.js";
import type { StackRule } from "./rule.js";
import { boringsslOrder, goTls } from "./tls-rules.js";

/** Raise it with any change that could give some hello another name or other evidence: stored names are then renewed. */
export const RULES_VERSION = 5;

const GOOGLE = { options: 0x3128, userAgent: 0x3129, version: 0x4752, debuggingSni: 0x219bbcd0 };
const MIN_ACK_DELAY_07 = 0xff04de1b;

/** Of no use alone: half of all stacks write the parameters by rising id. */
const ascending = parameters.inOrder("ascending", 6, [1, 3, 4, 5, 6, 7, 8, 9, 0xa, 0xb, 0xc, 0xe, 0xf]);
const quicGoOrder = parameters.inOrder("quic-go's", 8, [5, 6, 7, 4, 8, 9, 1, 3, 0xb, 0xa, 0xc, 0xe, 0xf]);
const quinnOrder = parameters.inOrder("quinn's", 6, [1, 3, 4, 5, 6, 7, 8, 9, 0xa, 0xb, 0xe, 0xc, 0x20, 0xf]);
const mvfstOrder = parameters.inOrder("mvfst's", 6, [5, 6, 7, 4, 8, 9, 1, 0xa, 3, 0xe, 0xf]);
const fizzOrder = extensions.inOrder("Fizz's", 7, [43, 10, 51, 13, 0, 16, 45, 57, 0xffa5]);
const aioquicOrder = extensions.inOrder("aioquic's", 6, [51, 43, 13, 10, 45, 0, 16, 57, 0xffa5]);
const jsseOrder = extensions.inOrder("JSSE's", 8, [0, 5, 10, 16, 13, 43, 45, 50, 51, 57]);
const noGrease = greaseParameter("none");
const alps = extensions.any(X.application_settings, X.application_settings_old);
const boringsslSignatures = signatures(0x0403, 0x0804, 0x0401);
const chromeLimits = [parameterIs(5, 6291456), parameterIs(9, 103), boringsslSignatures, not(greaseSuite)];
const firefoxSuites = suites(0x1301, 0x1303, 0x1302);
const appleTls = [greaseSuite, extensions.all(X.status_request, X.signed_certificate_timestamp), onlyZlib];
const nssTls = [
  extensions.all(X.record_size_limit, X.renegotiation_info, X.extended_master_secret),
  extensions.none(X.ec_point_formats, X.encrypt_then_mac),
];

// These stacks write their parameters alike as clients and as servers.
const ngtcp2Parameters = [
  parameters.inOrder("ngtcp2's", 3, [0xf, 5, 6, 7, 4, 8, 9, 3, 0xa, 0xc, 0xb, 1, 0xe, 0x20, 0x2ab2, 0x11]),
  parameters.all(0xf, 4),
  parameters.any(5, 6, 7),
  noGrease,
];
const lsquicExtras = [0xde1a, MIN_ACK_DELAY_02, 0x7158, 0x20, 0x1057, 0x2ab2];
const lsquicParameters = [
  parameters.inOrder("lsquic's", 6, [1, 3, 4, 5, 6, 7, 8, 9, 0xa, 0xb, 0xe, ...lsquicExtras, 0xc, 0xf]),
  parameters.any(0xde1a, MIN_ACK_DELAY_02, 0x7158, 0x1057),
  noGrease,
];
const picoquicParameters = [
  parameters.inOrder("picoquic's", 7, [5, 4, 8, 1, 3, 9, 6, 7, 0xe, 0xb, 0xf]),
  parameters.all(5, 4, 1, 3),
];
const opensslParameters = [
  parameters.inOrder("OpenSSL's", 8, [0xc, 0xf, 1, 3, 0xe, 0xb, 4, 5, 6, 7, 8, 9]),
  parameters.all(0xf, 1, 3, 4),
];

const keyShareFirst = serverHelloStartsWith("key_share");
const versionsFirst = serverHelloStartsWith("supported_versions");
const serverAscending = parameters.inOrder("ascending", 8, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0xa, 0xb, 0xc, 0xe, 0xf]);
const nginxOrder = parameters.inOrder("nginx's", 9, [4, 9, 8, 5, 6, 7, 1, 3, 0xe, 0xb, 0xa, 0, 0xf, 2]);
const haproxyOrder = parameters.inOrder("HAProxy's", 10, [0, 2, 0xf, 1, 3, 4, 5, 6, 7, 8, 9, 0xc, 0xe]);

export const STACKS: readonly StackRule[] = [
  {
    // It has shuffled its parameters since 2021, so their order tells nothing.
    name: "chromium",
    source: "Recordings of Chrome 84 to 156, and of Cronet",
    random: ["crypto_frames"],
    tls: "boringssl",
    signs: [
      [parameters.any(...Object.values(GOOGLE)), not(noGrease)],
      [...chromeLimits, greaseParameter("long")],
      [greaseParameter("long"), boringsslSignatures, dcid(8), scid(0), not(numbersFromZero)],
    ],
    browser: {
      marks: [[alps], [parameters.any(GOOGLE.version, GOOGLE.userAgent)], chromeLimits],
      always: [
        dcid(8),
        not(numbersFromZero),
        shortFirstNumber,
        lengthWidth(2),
        onlyTls13Suites,
        boringsslSignatures,
        scidMatches,
      ],
      usually: [scid(0), not(smallestDatagram), not(padsDatagram), scrambles, greaseParameter("long")],
    },
    // A first number of 1 alone might follow a packet that the capture missed.
    server: { initials: [[keyShareFirst, scid(8), numbersFromOne, repeatsDcid]] },
  },
  {
    // No other stack is built on NSS. Under real ECH, max_ack_delay is among the few parameters left in the open.
    name: "neqo",
    source: "Recordings of Firefox 102 to 157; mozilla/neqo pull request 2666",
    random: ["dcid_length", "first_packet_number"],
    tls: "nss",
    signs: [
      [...nssTls, parameterIs(0xb, 20)],
      [...nssTls, parameters.all(MIN_ACK_DELAY_02)],
      [...nssTls, scid(3)],
    ],
    browser: {
      marks: [
        [extensions.all(X.delegated_credentials, X.record_size_limit)],
        [firefoxSuites, signatures(0x0403, 0x0503, 0x0603, 0x0203)],
        [firefoxSuites, parameterIs(4, 25165824), parameterIs(5, 12582912), parameterIs(0xb, 20)],
      ],
      always: [lengthWidth(2), onlyTls13Suites, extensions.all(X.record_size_limit), scidMatches],
      usually: [scid(3), not(smallestDatagram), not(padsPacket), parameterIs(0xb, 20), noGrease],
    },
  },
  {
    // The list of parameters starts at a random place. Only some versions send the private one, and the relay client
    // sends it without a GREASE suite.
    name: "apple",
    source: "Recordings of Safari 18.5, of iCloud Private Relay and of an iOS app of 2021",
    tls: "boringssl",
    signs: [[...appleTls, parameterIs(0xe, 64)], [parameters.all(0xff080808)]],
    browser: {
      marks: [[...appleTls, not(alps)]],
      always: [dcid(8), lengthWidth(2), onlyTls13Suites, scidMatches],
      usually: [scid(0, 8), numberWidth(1), not(padsDatagram), boringsslOrder, parameterIs(0xe, 64), noGrease],
    },
  },
  {
    // Its order is nearly quic-go's, but it sends ack_delay_exponent even at the default, and no GREASE.
    name: "mvfst",
    source: "facebook/mvfst, FizzClientExtensions.h; recordings of Facebook's apps",
    random: ["first_packet_number"],
    tls: "fizz",
    signs: [
      [mvfstOrder, fizzOrder],
      [mvfstOrder, parameters.all(4, 5, 1, 0xa, 3), noGrease],
    ],
    server: {
      initials: [
        [versionsFirst, scid(8), not(numbersFromZero), cryptoBeforeAck],
        [versionsFirst, scid(8), not(numbersFromZero), numberWidth(3)],
      ],
    },
  },
  {
    // It counts ACK delays in units of 256 microseconds, and never shortens a packet number.
    name: "msquic",
    source: "microsoft/msquic, crypto_tls.c and packet_builder.c",
    signs: [
      [ascending, parameterIs(0xa, 8), parameterIs(0xe, 4), noGrease],
      [ascending, parameterIs(0xa, 8), numberWidth(4), noGrease],
    ],
  },
  {
    name: "quic-go",
    source: "Recordings of quic-go 0.29 to 0.53, and of Caddy 2.11",
    random: ["dcid_length"],
    copiesWith: "utls",
    signs: [
      [quicGoOrder, greaseParameter("short")],
      [quicGoOrder, ...goTls],
    ],
    packets: [numbersFromZero, numberWidth(2), padsFirst],
    server: {
      initials: [[versionsFirst, scid(4), numbersFromZero, numberWidth(2)]],
      withKeys: [[quicGoOrder, greaseParameter("short")]],
    },
  },
  {
    // Late versions shuffle the parameters, as Chromium does. Early ones send the same GREASE id every time.
    name: "quinn",
    source: "quinn-rs/quinn, transport_parameters.rs; recordings of quinn-proto 0.11.10 to 0.11.16",
    signs: [
      [greaseParameter("long"), parameterIs(MIN_ACK_DELAY_07, 1000), parameters.none(0x11, 0xff73db, GOOGLE.version)],
      [greaseParameter("long"), parameters.all(MIN_ACK_DELAY_07), dcid(20)],
      [quinnOrder, not(noGrease), dcid(20)],
    ],
    server: {
      withKeys: [
        [greaseParameter("long"), parameters.all(MIN_ACK_DELAY_07), parameters.none(0xff73db, GOOGLE.version)],
      ],
    },
  },
  {
    // It leaves out each parameter that is at its default, so the list can be very short.
    name: "ngtcp2",
    source: "ngtcp2/ngtcp2, ngtcp2_transport_params.c and NGTCP2_PKT_LENGTHLEN",
    signs: [ngtcp2Parameters],
    packets: [lengthWidth(4)],
    server: { initials: [[lengthWidth(4), numbersFromZero, numberWidth(1)]], withKeys: [ngtcp2Parameters] },
  },
  {
    // It sends these three parameters even at their defaults.
    name: "quiche",
    source: "Recordings of Cloudflare's quiche 0.18 and 0.24, and of curl 8.1",
    signs: [
      [ascending, parameters.all(3, 0xa, 0xb), noGrease, dcid(16)],
      // Its new hello after a Retry goes to an id of the server's choice.
      [ascending, parameters.all(3, 0xa, 0xb), noGrease, hasToken, scid(20), numberWidth(1), padsDatagram],
    ],
    packets: [dcid(16), scid(20), numbersFromZero, numberWidth(1), padsDatagram],
    // Without the zeros after a packet, Apple's servers look the same.
    server: {
      initials: [[keyShareFirst, scid(20), numbersFromZero, numberWidth(1), padsDatagram]],
      withKeys: [[serverAscending, parameters.all(3, 0xa, 0xb), noGrease, scid(16, 20), numberWidth(1)]],
    },
  },
  {
    // It writes all integers first, so those of extensions come before initial_source_connection_id.
    name: "lsquic",
    source: "litespeedtech/lsquic, lsquic_trans_params.h; a recording of Bun 1.5",
    random: ["dcid_length"],
    signs: [lsquicParameters],
    server: { withKeys: [lsquicParameters] },
  },
  {
    // It has a TLS of its own.
    name: "aioquic",
    source: "Recordings of aioquic 1.2 and 1.3, and of a version of 2019",
    signs: [[ascending, parameters.all(0xa, 0xb), aioquicOrder]],
    packets: [dcid(8), scid(8), numbersFromZero, numberWidth(2), padsDatagram],
    server: {
      initials: [[versionsFirst, scid(8), numbersFromZero, numberWidth(2), not(padsPacket)]],
      withKeys: [[serverAscending, parameters.all(0xa, 0xb), noGrease, versionsFirst, numberWidth(2)]],
    },
  },
  {
    name: "picoquic",
    source: "private-octopus/picoquic, transport.c",
    random: ["first_packet_number"],
    signs: [picoquicParameters],
    server: { withKeys: [picoquicParameters] },
  },
  {
    // The QUIC client inside OpenSSL 3.2 and later.
    name: "openssl",
    source: "openssl/openssl, quic_channel.c; a recording of OpenSSL 3.6",
    tls: "openssl",
    signs: [opensslParameters],
    // Old picoquic numbers its packets alike, but its ServerHello shares a datagram and needs no PADDING.
    server: {
      initials: [[versionsFirst, scid(8), numbersFromZero, numberWidth(4), padsLast, not(helloRetry)]],
      withKeys: [opensslParameters],
    },
  },
  {
    name: "jdk",
    source: "A recording of OpenJDK 26's HttpClient",
    tls: "jsse",
    signs: [[ascending, noGrease, jsseOrder, extensions.all(X.signature_algorithms_cert)]],
  },
  {
    // Only its short Length field sets it apart from any other stack with long ids and OpenSSL's order of extensions.
    name: "nginx",
    source: "A recording of nginx 1.30",
    signs: [],
    server: {
      initials: [[versionsFirst, scid(20), numbersFromZero, numberWidth(1), lengthWidth(1)]],
      withKeys: [[nginxOrder]],
    },
  },
  {
    // Its Initials have nothing of their own.
    name: "haproxy",
    source: "A recording of HAProxy 3.2",
    signs: [],
    server: { withKeys: [[haproxyOrder, parameters.all(2, 0xf, 0xe)]] },
  },
];
