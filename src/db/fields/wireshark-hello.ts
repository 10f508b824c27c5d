/** The names that Wireshark 4.0 has for the parts of a ClientHello. */
import { attemptOr } from "../../base/bytes/errors.js";
import { jsonInteger } from "../../base/bytes/json.js";
import { Reader } from "../../base/bytes/reader.js";
import { Span } from "../../base/bytes/span.js";
import { ja3, ja3String } from "../../identity/fingerprint/ja3.js";
import { ja4, type Transport } from "../../identity/fingerprint/ja4.js";
import { decodeParameter, PARAMETERS, type Parameter } from "../../wire/quic/transport-parameters.js";
import { formatVersion } from "../../wire/quic/versions.js";
import { type ClientHello, clientHelloIn } from "../../wire/tls/client-hello.js";
import { CODE_LISTS, readCodeList, readKeyShares, readProtocols } from "../../wire/tls/extensions.js";
import { MESSAGE, MESSAGE_HEADER_LENGTH, messageEnd } from "../../wire/tls/message.js";
import { holdsParameters, parametersIn } from "../../wire/tls/parameters.js";
import {
  CIPHER_SUITE_NAMES,
  EXTENSION,
  EXTENSION_NAMES,
  GROUP_NAMES,
  SIGNATURE_NAMES,
  TLS_VERSION_NAMES,
} from "../../wire/tls/registry.js";
import {
  BYTES,
  comparable,
  inHex,
  LABEL,
  named,
  type Occurrence,
  STRING,
  UINT,
  VERSION,
  type WiresharkField,
} from "./wireshark-field.js";

export interface Hello extends ClientHello {
  /** As its header gives it. */
  length: number;
  transport: Transport;
}

/** Nothing, if the bytes do not get as far as a ClientHello's random. */
export function helloOf(bytes: Uint8Array, transport: Transport = "quic"): Hello | undefined {
  const hello = clientHelloIn(bytes);
  if (hello.random.length === 0) return undefined;
  return Object.assign(hello, { transport, length: messageEnd(bytes, 0) - MESSAGE_HEADER_LENGTH });
}

type Read<T = Occurrence> = (hello: Hello) => T[];

/** What is in the body of every extension of these types. */
function within<T>(codes: number | number[], read: (body: Reader, code: number) => T[]): Read<T> {
  const wanted = [codes].flat();
  return ({ extensions }) => {
    let found: T[] = [];
    for (const extension of extensions) {
      const { code } = extension;
      if (wanted.includes(code)) found = found.concat(attemptOr(() => read(Span.of(extension).reader(), code), []));
    }
    return found;
  };
}

const each =
  <T, U>(read: Read<T>, pick: (item: T) => U): Read<U> =>
  (hello) =>
    read(hello).map(pick);
const lengths = (read: Read<Uint8Array>): Read => each(read, ({ length }) => length);
function ascii(bytes: Uint8Array): string {
  let text = "";
  for (const byte of bytes) text += String.fromCharCode(byte < 0x80 ? byte : 0xfffd);
  return text;
}
const unlessEmpty = (bytes: Uint8Array): Uint8Array[] => (bytes.length > 0 ? [bytes] : []);
const prefix = (codes: number | number[], width: 1 | 2): Read<number> =>
  within(codes, (body) => [body.length(width, "List")]);
const heading =
  (read: Read<number>): Read =>
  (hello) =>
    read(hello).flatMap((length) => (length > 0 ? [true] : []));
const codeList = (codes: number | number[]): Read<number> =>
  within(codes, (body, code) => (CODE_LISTS[code] ? readCodeList(body, CODE_LISTS[code]) : []));
const ifWhole =
  (read: (hello: Hello) => Occurrence): Read =>
  (hello) =>
    hello.fault ? [] : [read(hello)];

const SIGNATURE_LISTS = [
  EXTENSION.signature_algorithms,
  EXTENSION.signature_algorithms_cert,
  EXTENSION.delegated_credentials,
];
const ALPN = EXTENSION.application_layer_protocol_negotiation;
const ALPS = EXTENSION.application_settings_old;

/** Wireshark shows the body of any other extension as `extension.data`. */
// biome-ignore format: code points
const DISSECTED = new Set([
  0, 1, 5, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 27, 28, 34, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49,
  50, 51, 53, 54, 57, 0x3374, ALPS, 0xff01, 0xffa5, 0xffce,
]);

const serverNames = within(EXTENSION.server_name, (body) =>
  body
    .vector(2, "Server name list")
    .items((list) => ({ type: list.u8("Name type"), name: list.opaque(2, "Server name") })),
);
const keyShares = within(EXTENSION.key_share, readKeyShares);
const identities = within(EXTENSION.pre_shared_key, (body) =>
  body.vector(2, "Identities").items((list) => ({ identity: list.opaque(2, "Identity"), age: list.u32("Ticket age") })),
);
const binderLengths = within(EXTENSION.pre_shared_key, (body) => [
  body.opaque(2, "Identities") && body.length(2, "Binders"),
]);
const statusRequests = within(EXTENSION.status_request, (body) => [
  {
    type: body.u8("Status type"),
    responders: body.opaque(2, "Responder IDs"),
    extensions: body.opaque(2, "Extensions"),
  },
]);
const opaque = (code: number, width: 1 | 2): Read<Uint8Array> => within(code, (body) => [body.opaque(width, "Value")]);
const filled =
  (read: Read<Uint8Array>): Read =>
  (hello) =>
    read(hello).flatMap(unlessEmpty);

// biome-ignore format: one name a line
const HANDSHAKE: Record<string, WiresharkField<Hello>> = {
  type: [named({ 1: "Client Hello", 2: "Server Hello" }), () => [MESSAGE.ClientHello]],
  length: [UINT, ({ length }) => [length]],
  version: [inHex(4, TLS_VERSION_NAMES), ({ legacyVersion }) => [legacyVersion]],
  random: [BYTES, ({ random }) => [random]],
  session_id_length: [UINT, ({ sessionId }) => [sessionId.length]],
  session_id: [BYTES, ({ sessionId }) => unlessEmpty(sessionId)],
  cipher_suites_length: [UINT, ({ cipherSuites }) => [2 * cipherSuites.length]],
  ciphersuites: [LABEL, () => [true]],
  ciphersuite: [inHex(4, CIPHER_SUITE_NAMES), ({ cipherSuites }) => cipherSuites],
  comp_methods_length: [UINT, ({ compressionMethods }) => [compressionMethods.length]],
  comp_methods: [LABEL, () => [true]],
  comp_method: [UINT, ({ compressionMethods }) => [...compressionMethods]],
  extensions_length: [UINT, ifWhole(({ extensions }) => extensions.reduce((sum, { body }) => sum + 4 + body.length, 0))],
  "extension.type": [named(EXTENSION_NAMES), ({ extensions }) => extensions.map(({ code }) => code)],
  "extension.len": [UINT, ({ extensions }) => extensions.map(({ body }) => body.length)],
  "extension.data": [BYTES, ({ extensions }) => extensions.flatMap(({ code, body }) => (DISSECTED.has(code) ? [] : [body]))],
  extensions_server_name_list_len: [UINT, prefix(EXTENSION.server_name, 2)],
  extensions_server_name_type: [UINT, each(serverNames, ({ type }) => type)],
  extensions_server_name_len: [UINT, each(serverNames, ({ name }) => name.length)],
  extensions_server_name: [STRING, each(serverNames, ({ name }) => ascii(name))],
  extensions_alpn_len: [UINT, prefix(ALPN, 2)],
  extensions_alpn_list: [LABEL, each(prefix(ALPN, 2), () => true)],
  extensions_alpn_str_len: [UINT, lengths(within(ALPN, readProtocols))],
  extensions_alpn_str: [STRING, each(within(ALPN, readProtocols), ascii)],
  extensions_alps_len: [UINT, prefix(ALPS, 2)],
  extensions_alps_alpn_list: [LABEL, each(prefix(ALPS, 2), () => true)],
  extensions_alps_alpn_str_len: [UINT, lengths(within(ALPS, readProtocols))],
  extensions_alps_alpn_str: [STRING, each(within(ALPS, readProtocols), ascii)],
  extensions_supported_groups_length: [UINT, prefix(EXTENSION.supported_groups, 2)],
  extensions_supported_groups: [LABEL, heading(prefix(EXTENSION.supported_groups, 2))],
  extensions_supported_group: [inHex(4, GROUP_NAMES), codeList(EXTENSION.supported_groups)],
  extensions_ec_point_formats_length: [UINT, prefix(EXTENSION.ec_point_formats, 1)],
  extensions_ec_point_formats: [LABEL, heading(prefix(EXTENSION.ec_point_formats, 1))],
  extensions_ec_point_format: [UINT, codeList(EXTENSION.ec_point_formats)],
  sig_hash_alg_len: [UINT, prefix(SIGNATURE_LISTS, 2)],
  sig_hash_algs: [LABEL, heading(prefix(SIGNATURE_LISTS, 2))],
  sig_hash_alg: [inHex(4, SIGNATURE_NAMES), codeList(SIGNATURE_LISTS)],
  sig_hash_hash: [UINT, each(codeList(SIGNATURE_LISTS), (code) => code >> 8)],
  sig_hash_sig: [UINT, each(codeList(SIGNATURE_LISTS), (code) => code & 0xff)],
  extensions_key_share_client_length: [UINT, prefix(EXTENSION.key_share, 2)],
  extensions_key_share_group: [named(GROUP_NAMES), each(keyShares, ({ group }) => group)],
  extensions_key_share_key_exchange_length: [UINT, each(keyShares, ({ key }) => key.length)],
  extensions_key_share_key_exchange: [BYTES, each(keyShares, ({ key }) => key)],
  "extensions.supported_versions_len": [UINT, prefix(EXTENSION.supported_versions, 1)],
  "extensions.supported_version": [inHex(4, TLS_VERSION_NAMES), codeList(EXTENSION.supported_versions)],
  "extensions.psk.identities.length": [UINT, prefix(EXTENSION.pre_shared_key, 2)],
  "extensions.psk.identity.identity_length": [UINT, each(identities, ({ identity }) => identity.length)],
  "extensions.psk.identity.identity": [BYTES, each(identities, ({ identity }) => identity)],
  "extensions.psk.identity.obfuscated_ticket_age": [UINT, each(identities, ({ age }) => age)],
  "extensions.psk.binders_len": [UINT, binderLengths],
  "extensions.psk.binders": [LABEL, heading(binderLengths)],
  "extensions.cookie_len": [UINT, prefix(EXTENSION.cookie, 2)],
  "extensions.cookie": [BYTES, opaque(EXTENSION.cookie, 2)],
  extensions_status_request_type: [UINT, each(statusRequests, ({ type }) => type)],
  extensions_status_request_responder_ids_len: [UINT, each(statusRequests, ({ responders }) => responders.length)],
  extensions_status_request_exts_len: [UINT, each(statusRequests, ({ extensions }) => extensions.length)],
  extensions_reneg_info_len: [UINT, prefix(EXTENSION.renegotiation_info, 1)],
  extensions_reneg_info: [BYTES, filled(opaque(EXTENSION.renegotiation_info, 1))],
  extensions_padding_data: [BYTES, within(EXTENSION.padding, (body) => [body.unread])],
  max_fragment_length: [UINT, within(EXTENSION.max_fragment_length, (body) => [body.u8("Length code")])],
  "extension.heartbeat.mode": [UINT, within(EXTENSION.heartbeat, (body) => [body.u8("Mode")])],
  "cert_type.types_len": [UINT, prefix([9, 19, 20], 1)],
  "cert_type.types": [LABEL, each(prefix([9, 19, 20], 1), () => true)],
  "cert_type.type": [inHex(2), within([9, 19, 20], (body) => [...body.opaque(1, "Certificate types")])],
  ja3_full: [STRING, ifWhole(ja3String)],
  ja3: [STRING, ifWhole(ja3)],
  // Wireshark has these two from 4.2 on.
  ja4: [STRING, ifWhole((hello) => ja4(hello, hello.transport).ja4)],
  ja4_r: [STRING, ifWhole((hello) => ja4(hello, hello.transport).ja4_r)],
};

const parameters: Read<Parameter> = ({ extensions }) =>
  extensions.filter(({ code }) => holdsParameters(code)).flatMap(parametersIn);

const withId =
  (ids: readonly Parameter["id"][], read: (parameter: Parameter) => Occurrence[]): Read =>
  (hello) =>
    parameters(hello).flatMap((parameter) => (ids.includes(parameter.id) ? attemptOr(() => read(parameter), []) : []));

const VERSION_INFORMATION = [0x11];
/** Wireshark knows fewer of this draft's ids than we do. */
const MIN_ACK_DELAY = [0xde1a, 0xff03de1a];

const idsOf = (key: string): Parameter["id"][] => PARAMETERS.flatMap(([name, , ...ids]) => (name === key ? ids : []));
const bodies = (ids: readonly Parameter["id"][]): Read => withId(ids, ({ body }) => [body]);
const versionsIn = (reader: Reader): string[] => reader.items(() => formatVersion(reader.u32("Version")));
const googleVersions = (read: (list: Reader) => Occurrence[]): Read =>
  withId(idsOf("google_quic_version"), ({ body }) => read(new Reader(body, undefined, 4).vector(1, "Versions")));

function plainParameter([key, kind, ...ids]: (typeof PARAMETERS)[number]): [string, WiresharkField<Hello>][] {
  const name = key.replace(/^(google|facebook)_/, "$1.").replace("enable_time_stamp", "$&_v2");
  if (kind === "bytes") return [[name, [BYTES, bodies(ids)]]];
  const integer = withId(key === "min_ack_delay" ? MIN_ACK_DELAY : ids, (parameter) => {
    const value = decodeParameter(parameter);
    return typeof value === "number" || typeof value === "bigint" ? [value] : [];
  });
  return kind === "integer" ? [[name, [UINT, integer]]] : [];
}

// biome-ignore format: one name a line
const PARAMETER: Record<string, WiresharkField<Hello>> = {
  ...Object.fromEntries(PARAMETERS.flatMap(plainParameter)),
  type: [UINT, each(parameters, ({ id }) => id)],
  length: [UINT, each(parameters, ({ body }) => body.length)],
  value: [BYTES, each(parameters, ({ body }) => body)],
  "vi.chosen_version": [VERSION, withId(VERSION_INFORMATION, ({ body }) => versionsIn(new Reader(body)).slice(0, 1))],
  "vi.other_version": [VERSION, withId(VERSION_INFORMATION, ({ body }) => versionsIn(new Reader(body)).slice(1))],
  "google.user_agent": [STRING, withId(idsOf("google_user_agent"), ({ body }) => [ascii(body)])],
  "google.connection_options": [BYTES, bodies(idsOf("google_connection_options"))],
  "google.quic_version": [VERSION, withId(idsOf("google_quic_version"), ({ body }) => [formatVersion(new Reader(body).u32("Version"))])],
  "google.supported_versions_length": [UINT, googleVersions(({ remaining }) => [remaining])],
  "google.supported_version": [VERSION, googleVersions(versionsIn)],
  "google.support_handshake_done": [LABEL, withId([0x312a], () => [true])],
  "google.key_update_not_yet_supported": [LABEL, withId([0x312b], () => [true])],
  "google.quic_params": [BYTES, bodies([0x4751])],
};

export const under = <T>(stem: string, table: Record<string, T>): [string, T][] =>
  Object.entries(table).map(([name, field]) => [`${stem}.${name}`, field]);

// biome-ignore format: one name a line
export const HELLO_FIELDS: ReadonlyMap<string, WiresharkField<Hello>> = new Map([
  ...under("tls.handshake", HANDSHAKE),
  ...under("tls.quic.parameter", PARAMETER),
  ...under<WiresharkField<Hello>>("tls", {
    "extension.psk_ke_modes_length": [UINT, prefix(EXTENSION.psk_key_exchange_modes, 1)],
    "extension.psk_ke_mode": [UINT, codeList(EXTENSION.psk_key_exchange_modes)],
    "compress_certificate.algorithms_length": [UINT, prefix(EXTENSION.compress_certificate, 1)],
    "compress_certificate.algorithm": [UINT, codeList(EXTENSION.compress_certificate)],
    record_size_limit: [UINT, within(EXTENSION.record_size_limit, (body) => [body.u16("Limit")])],
  }),
]);

/** For SQLite: a name's occurrences as a JSON array, in which a number too large for JavaScript is a string. */
export function helloFieldJson(name: string, hello: Hello | undefined): string {
  const [, read] = HELLO_FIELDS.get(name) ?? [];
  const values = hello && read ? read(hello).map((occurrence) => comparable(occurrence)) : [];
  return JSON.stringify(values.map((value) => (typeof value === "bigint" ? jsonInteger(value) : value)));
}
