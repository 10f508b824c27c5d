import { randomBytes } from "node:crypto";
import { NO_BYTES } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import { Writer } from "../../base/bytes/writer.js";
import { INITIAL_SOURCE_CONNECTION_ID } from "../../wire/quic/transport-parameters.js";
import { clientHelloIn, writeClientHello } from "../../wire/tls/client-hello.js";
import { type Extension, findExtension } from "../../wire/tls/message.js";
import { parametersIn } from "../../wire/tls/parameters.js";
import { EXTENSION } from "../../wire/tls/registry.js";
import { writeServerHello } from "../../wire/tls/server-hello.js";

const TLS_1_2 = 0x0303;
const TLS_1_3 = 0x0304;
const X25519 = 0x001d;

/** max_idle_timeout, initial_max_data, the three stream-data limits, and both stream counts. */
const LIMITS = [
  [0x01, 30_000],
  [0x04, 1 << 20],
  [0x05, 1 << 18],
  [0x06, 1 << 18],
  [0x07, 1 << 18],
  [0x08, 100],
  [0x09, 100],
];

const codeList = (prefix: 1 | 2, codes: number[]): Uint8Array =>
  new Writer().opaque(prefix, codes.reduce((list, code) => list.u16(code), new Writer()).finish()).finish();

/** Any 32 bytes are an X25519 public key (RFC 7748 5), so a server accepts this one. */
const keyShare = (): Uint8Array => new Writer().u16(X25519).opaque(2, randomBytes(32)).finish();

/** The least that an HTTP/3 server answers. */
export function builtInClientHello(): Uint8Array {
  const parameters = new Writer().varint(INITIAL_SOURCE_CONNECTION_ID).opaque("varint", NO_BYTES);
  for (const [id, value] of LIMITS) parameters.varint(id).vector("varint", (body) => body.varint(value));
  return writeClientHello({
    legacyVersion: TLS_1_2,
    random: randomBytes(32),
    sessionId: NO_BYTES,
    cipherSuites: [0x1301, 0x1302, 0x1303],
    compressionMethods: Uint8Array.of(0),
    extensions: [
      serverNameExtension("example.com"),
      { code: EXTENSION.supported_groups, body: codeList(2, [X25519, 0x0017]) },
      { code: EXTENSION.signature_algorithms, body: codeList(2, [0x0403, 0x0804, 0x0401, 0x0503, 0x0805, 0x0807]) },
      alpnExtension(["h3"]),
      { code: EXTENSION.supported_versions, body: codeList(1, [TLS_1_3]) },
      { code: EXTENSION.psk_key_exchange_modes, body: Uint8Array.of(1, 1) },
      { code: EXTENSION.key_share, body: new Writer().opaque(2, keyShare()).finish() },
      { code: EXTENSION.quic_transport_parameters, body: parameters.finish() },
    ],
  });
}

export function builtInServerHello(): Uint8Array {
  const extensions = [
    { code: EXTENSION.key_share, body: keyShare() },
    { code: EXTENSION.supported_versions, body: new Writer().u16(TLS_1_3).finish() },
  ];
  return writeServerHello({ random: randomBytes(32), sessionId: NO_BYTES, cipherSuite: 0x1301, extensions });
}

export function serverNameExtension(name: string): Extension {
  return {
    code: EXTENSION.server_name,
    body: new Writer().vector(2, (list) => list.u8(0).opaque(2, Buffer.from(name))).finish(),
  };
}

function alpnExtension(protocols: readonly string[]): Extension {
  const list = protocols.reduce((writer, protocol) => writer.opaque(1, Buffer.from(protocol)), new Writer());
  return {
    code: EXTENSION.application_layer_protocol_negotiation,
    body: new Writer().opaque(2, list.finish()).finish(),
  };
}

export interface HelloChanges {
  /** An empty name removes the extension. */
  sni?: string;
  alpn?: string[];
  /** For initial_source_connection_id, which a server compares with the packet's. */
  scid?: Uint8Array;
}

/** Changes what is asked for, and leaves every other byte where it is. */
export function editClientHello(message: Uint8Array, { sni, alpn, scid }: HelloChanges): Uint8Array {
  if (sni === undefined && !alpn && !scid) return message;
  const hello = clientHelloIn(message);
  if (hello.fault !== undefined) {
    throw new InputError(`the hello cannot be changed, since it is malformed: ${hello.fault}`);
  }
  const put = (extension: Extension): void => {
    const present = findExtension(hello.extensions, extension.code);
    if (present) present.body = extension.body;
    else hello.extensions.unshift(extension); // not at the end, where a pre_shared_key must stay
  };
  if (sni === "") hello.extensions = hello.extensions.filter(({ code }) => code !== EXTENSION.server_name);
  else if (sni !== undefined) put(serverNameExtension(sni));
  if (alpn) put(alpnExtension(alpn));

  const holder = findExtension(hello.extensions, EXTENSION.quic_transport_parameters);
  if (scid && holder) {
    const list = new Writer();
    for (const { id, idWidth, body } of parametersIn(holder)) {
      list.varint(id, idWidth).opaque("varint", id === INITIAL_SOURCE_CONNECTION_ID ? scid : body);
    }
    holder.body = list.finish();
  }
  return writeClientHello(hello);
}
