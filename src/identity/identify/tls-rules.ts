/** The rules that name a hello's TLS library, where its stack works with several. RULES_VERSION covers them too. */
import { EXTENSION as X } from "../../wire/tls/registry.js";
import { extensions, onlyTls13Suites, signatures } from "./habits.js";
import type { Rule } from "./rule.js";

export const boringsslOrder = extensions.inOrder(
  "BoringSSL's",
  7,
  [0, 10, 16, 5, 13, 18, 51, 45, 42, 43, 57, 0xffa5, 27],
);
const opensslOrder = extensions.inOrder("OpenSSL's", 8, [0, 11, 10, 35, 16, 22, 23, 13, 43, 45, 51]);
export const goTls = [
  signatures(0x0804, 0x0403, 0x0807),
  extensions.all(X.status_request, X.signed_certificate_timestamp),
];

export const TLS_LIBRARIES: readonly Rule[] = [
  {
    name: "boringssl",
    source: "Recordings of Chrome 90, quiche, Bun and Safari",
    signs: [[boringsslOrder, onlyTls13Suites, extensions.none(X.ec_point_formats, X.extended_master_secret)]],
  },
  {
    // Late versions shuffle the extensions.
    name: "gnutls",
    source: "Recordings of gtlsclient and kdig",
    signs: [[signatures(0x0401, 0x0809, 0x0804), extensions.all(X.record_size_limit)]],
  },
  {
    name: "openssl",
    source: "Recordings of ngtcp2's and msquic's clients",
    signs: [[opensslOrder, extensions.all(X.encrypt_then_mac)]],
  },
  { name: "go", source: "Recordings of quic-go with Go 1.19 and later", signs: [goTls] },
  {
    // It shuffles the extensions, and keeps some of TLS 1.2's even where it offers only TLS 1.3.
    name: "rustls",
    source: "Recordings of rustls 0.23",
    signs: [
      [
        extensions.all(X.status_request, X.ec_point_formats, X.extended_master_secret, X.psk_key_exchange_modes),
        extensions.none(X.renegotiation_info, X.encrypt_then_mac, X.record_size_limit, X.signature_algorithms_cert),
      ],
    ],
  },
  {
    name: "schannel",
    source: "Published JA4 strings of Windows clients over TCP",
    signs: [[signatures(0x0804, 0x0805, 0x0806, 0x0401, 0x0501, 0x0201, 0x0403)]],
  },
  {
    name: "picotls",
    source: "Recordings of picoquic",
    signs: [[extensions.inOrder("picotls's", 7, [51, 0, 16, 43, 13, 10, 57, 0xffa5, 45])]],
  },
];
