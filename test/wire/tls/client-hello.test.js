import { expect } from "chai";
import { DecodeError, parseClientHello } from "#src/index.js";
import { hex } from "../../support/files.js";
import { changed, RFC_HELLO } from "../../support/packets.js";

const decoded = (code, body) =>
  parseClientHello(changed(RFC_HELLO, ({ extensions }) => extensions.push({ code, body: hex(body) }))).extensions.at(-1)
    .value;

describe("a ClientHello", () => {
  it("gives every value of RFC 9001's", () => {
    const hello = parseClientHello(RFC_HELLO);
    const values = Object.fromEntries(hello.extensions.map(({ name, value }) => [name, value]));
    expect(hello.cipher_suites.map(({ code }) => code)).to.deep.equal([0x1301, 0x1302]);
    expect(hello.extensions.map(({ code }) => code)).to.deep.equal([0, 0xff01, 10, 16, 5, 51, 43, 13, 45, 28, 57]);
    expect(values).to.deep.include({
      server_name: "example.com",
      renegotiation_info: "",
      supported_groups: ["x25519", "secp256r1", "secp384r1"],
      application_layer_protocol_negotiation: ["alpn"],
      supported_versions: ["TLS 1.3"],
      psk_key_exchange_modes: ["psk_dhe_ke"],
      record_size_limit: 16385,
    });
    expect([values.status_request.type, values.key_share[0].group, values.signature_algorithms.length]).to.deep.equal([
      "ocsp",
      "x25519",
      7,
    ]);
    expect(hello).to.deep.include({
      ja3: "41bc9ae914d6cb3bd0bd0a5453ab7d7f",
      ja4: "q13d0211an_62ed6f6ca7ad_4d634acda6c0",
      transport_parameters: {
        initial_max_data: "4611686018427387903",
        initial_max_stream_data_bidi_local: 65535,
        initial_max_stream_data_bidi_remote: 65535,
        initial_max_stream_data_uni: 65535,
        initial_max_streams_bidi: 16,
        initial_max_streams_uni: 16,
        max_idle_timeout: 30000,
        initial_source_connection_id: "8394c8f03e515708",
      },
    });
  });

  it("fails cleanly on every prefix", () => {
    for (let length = 0; length < RFC_HELLO.length; length++) {
      expect(() => parseClientHello(RFC_HELLO.subarray(0, length)), `prefix ${length}`).to.throw(DecodeError);
    }
  });

  it("keeps duplicate, unknown and GREASE extensions in wire order", () => {
    const more = [0x2a2a, 0x1a2a, 28].map((code) => ({ code, body: hex("0102") }));
    const { extensions } = parseClientHello(changed(RFC_HELLO, (hello) => hello.extensions.unshift(...more)));
    expect(extensions).to.have.length(14);
    expect(extensions.slice(0, 3).map(({ name }) => name)).to.deep.equal(["GREASE", null, "record_size_limit"]);
  });

  const EXTENSIONS = {
    "a post-quantum group": [10, "0002 11ec", ["X25519MLKEM768"]],
    ec_point_formats: [11, "01 00", ["uncompressed"]],
    padding: [21, "000000", { length: 3 }],
    compress_certificate: [27, "04 0002 0001", ["brotli", "zlib"]],
    delegated_credentials: [34, "0002 0403", ["ecdsa_secp256r1_sha256"]],
    pre_shared_key: [
      41,
      "0007 0001aa 00000005 0002 01bb",
      { identities: [{ identity: "aa", obfuscated_ticket_age: 5 }], binders: ["bb"] },
    ],
    early_data: [42, "", true],
    cookie: [44, "0002 abcd", "abcd"],
    ALPS: [0x44cd, "0003 026833", ["h3"]],
    ECH: [
      0xfe0d,
      "00 0001 0003 07 0001aa 0001bb",
      { type: "outer", kdf: "HKDF-SHA256", aead: "ChaCha20Poly1305", config_id: 7, enc: "aa", payload: "bb" },
    ],
    "a malformed body as null": [10, "0009 001d", null],
  };
  for (const [name, [code, body, value]] of Object.entries(EXTENSIONS)) {
    it(`decodes ${name}`, () => expect(decoded(code, body)).to.deep.equal(value));
  }
});
