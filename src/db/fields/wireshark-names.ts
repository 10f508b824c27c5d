/** Wireshark's names, as they apply to a stored handshake. The field table's aliases are the simplest of them. */
import type { Field, FieldGroup, FieldType } from "./field.js";
import { FIELDS } from "./fields.js";
import { HELLO_FIELDS } from "./wireshark-hello.js";

function own(name: string): Field {
  const field = FIELDS.find((candidate) => candidate.name === name);
  if (!field) throw new Error(`the field table has no ${name}`);
  return field;
}

/** In `sql`, `$` stands for the value of the field `from`. Both dialects read it, unless ClickHouse is given its own. */
function derive(name: string, type: FieldType, from: string, about: string, sql: string, remote = sql): Field {
  const source = own(from);
  const column = from.replace("transport_parameters.", "tp_");
  const local = `(${sql.replaceAll("$", () => `(${source.sql})`)})`;
  return { name, type, about, scope: source.scope, sql: local, remote: `(${remote.replaceAll("$", column)})` };
}

const condition = (name: string, from: string, about: string, sql: string): Field =>
  derive(name, "boolean", from, about, sql);
const fixed = (name: string, value: number): Field =>
  derive(name, "integer", "frame", `Always ${value}`, `${value} + 0 * $`);
const byteLength = (name: string, from: string): Field =>
  derive(name, "integer", from, `The length of ${from} in bytes`, "length($) / 2", "intDiv(length($), 2)");

/** These number their packet types differently, and Wireshark has another name for them. */
export const VERSIONS_2 = ["0x6b3343cf", "0x709a50c4"];
export const PACKET_TYPES = { 0: "Initial", 1: "0-RTT", 2: "Handshake", 3: "Retry" };
export const PACKET_TYPES_V2 = { 0: "Retry", 1: "Initial", 2: "0-RTT", 3: "Handshake" };
export const TRANSPORTS = { 6: "TCP", 17: "UDP" };

/** Q0, in front of the versions that have no TLS. */
const GOOGLE = "'0x5130%'";
const V2 = `('${VERSIONS_2.join("', '")}')`;
const IPV4 = condition("ip", "client_ip", "IPv4", "$ NOT LIKE '%:%'");
const IPV6 = condition("ipv6", "client_ip", "IPv6", "$ LIKE '%:%'");
const QUIC = condition("quic", "transport", "QUIC", "$ != 'tcp'");
const TCP = condition("tcp", "transport", "TCP", "$ = 'tcp'");
const TLS = condition("tls", "quic_version", "TLS", `ifNull($, '') NOT LIKE ${GOOGLE}`);
const QUIC_V1 = condition("quic_v1", "quic_version", "not QUIC version 2", `$ != '' AND $ NOT IN ${V2}`);
const QUIC_V2 = condition("quic_v2", "quic_version", "QUIC version 2", `$ IN ${V2}`);

/** No ClientHello is in these, but filters exclude them by habit, as in `quic and not dns`. */
export const OTHER_PROTOCOLS = "arp dhcp dns dtls http icmp icmpv6 igmp llmnr mdns nbns ntp ssdp ssh stp stun".split(
  " ",
);

const ONLY_INITIALS = "a ClientHello comes in Initial packets. For the others there are zero_rtt, retry and outcome";

/** What is the same in every ClientHello's packet, and how to ask for what a user means by another value. */
export const ONLY_VALUES: Record<string, NonNullable<FieldGroup["only"]>> = {
  "tls.handshake.type": {
    value: 1n,
    advice: "a row is a ClientHello. For the server's answer there are answered, chosen_suite and outcome",
  },
  "quic.header_form": {
    value: 1n,
    advice:
      "a ClientHello comes in long-header packets. `outcome == established` finds those that got as far as short ones",
  },
  "quic.long.packet_type": { value: 0n, advice: ONLY_INITIALS },
  "quic.long.packet_type_v2": { value: 1n, advice: ONLY_INITIALS },
};

type Entry = [name: string, members: (Field | string)[], extras?: Partial<FieldGroup>];

function always(name: string, when: Field, names?: Record<number, string>): Entry {
  const only = ONLY_VALUES[name];
  return [name, [{ ...fixed(name, Number(only.value)), names }], { when, only }];
}

function network(prefix: string, when: Field, protocolName: string): Entry[] {
  const [source, destination] = ["client_ip", "server_ip"].map((ip) => derive(ip, "text", ip, "", "$"));
  const name = `${prefix}.${protocolName}`;
  const protocol = derive(name, "integer", "transport", "17 for UDP, 6 for TCP", "17 - 11 * ($ = 'tcp')");
  return [
    [prefix, ["client_ip"], { when }],
    [`${prefix}.src`, ["client_ip"], { when }],
    [`${prefix}.dst`, ["server_ip"], { when }],
    [`${prefix}.addr`, ["client_ip", "server_ip"], { when }],
    [`${prefix}.src_host`, [source], { when }],
    [`${prefix}.dst_host`, [destination], { when }],
    [`${prefix}.host`, [source, destination], { when }],
    [name, [{ ...protocol, names: TRANSPORTS }], { when }],
  ];
}

const ports = (prefix: string, when: Field): Entry[] => [
  [`${prefix}.srcport`, ["client_port"], { when }],
  [`${prefix}.dstport`, ["server_port"], { when }],
  [`${prefix}.port`, ["client_port", "server_port"], { when }],
];

const single = (field: Field, extras?: Partial<FieldGroup>): Entry => [field.name, [field], extras];
const unlessEmpty = (name: string): Field => condition(`has_${name}`, name, "not empty", "$ != ''");

function helloField(name: string): Field {
  const [{ type, names }] = HELLO_FIELDS.get(name) ?? [{ type: "text" }];
  const sql = `hello_field('${name}', x.hello)`;
  return { name, type, names, many: true, scope: "hello", sql, about: "From the stored hello" };
}

// biome-ignore format: one name a line
const ENTRIES: Entry[] = [
  ["frame.time_relative", ["time_relative"]],
  ...network("ip", IPV4, "proto"),
  ...network("ipv6", IPV6, "nxt"),
  single(derive("ip.version", "integer", "client_ip", "4 or 6", "4 + 2 * ($ LIKE '%:%')")),
  single(fixed("ipv6.version", 6), { when: IPV6 }),
  ["udp", [QUIC]],
  ...ports("udp", QUIC),
  single(derive("udp.length", "integer", "datagram_size", "datagram_size and the UDP header", "$ + 8")),
  single(TCP),
  ...ports("tcp", TCP),
  single(QUIC),
  single(condition("gquic", "quic_version", "Google QUIC", `$ LIKE ${GOOGLE}`)),
  always("quic.header_form", QUIC),
  always("quic.long.packet_type", QUIC_V1, PACKET_TYPES),
  always("quic.long.packet_type_v2", QUIC_V2, PACKET_TYPES_V2),
  ["quic.dcid", ["dcid"], { when: unlessEmpty("dcid") }],
  ["quic.scid", ["scid"], { when: unlessEmpty("scid") }],
  single(byteLength("quic.dcil", "dcid")),
  single(byteLength("quic.scil", "scid")),
  ["quic.token_length", ["token_length"]],
  single(TLS),
  ["tls.handshake", [TLS]],
  always("tls.handshake.type", TLS, HELLO_FIELDS.get("tls.handshake.type")?.[0].names),
  ["tls.handshake.sig_hash_alg", ["signature_algorithms"], { counted: helloField("tls.handshake.sig_hash_alg") }],
  single(derive("tls.handshake.extensions_server_name", "text", "sni", "", "$"), { isHostName: true }),
  single(derive("tls.handshake.extensions_server_name_len", "integer", "sni", "The length of sni in bytes", "length(CAST($ AS BLOB))", "length($)")),
  single(derive("tls.quic.parameter.google.connection_options", "hex", "transport_parameters.google_connection_options", "Google's connection options",
    "CASE WHEN $ NOTNULL THEN lower(hex($)) END", "lower(hex($))"), { takesWords: true }),
  single(derive("tls.quic.parameter.google.quic_version", "version", "transport_parameters.google_quic_version", "Google's version parameter",
    "CASE WHEN length($) = 10 THEN $ END", "if(length($) = 10, $, NULL)")),
  ["tls.quic.parameter.facebook.partial_reliability", ["transport_parameters.facebook_partial_reliability"]],
  ...OTHER_PROTOCOLS.map((name) => single(condition(name, "frame", "Never true", "$ < 0"))),
];

const FROM_HELLO = [...HELLO_FIELDS.keys()].map((name) => single(helloField(name)));
const ALIASES = FIELDS.flatMap((field) =>
  (field.aliases ?? []).filter((alias) => alias.includes(".")).map((alias): Entry => [alias, [field]]),
);

/** Of two entries with one name, the later counts. */
export const WIRESHARK_NAMES: ReadonlyMap<string, FieldGroup> = new Map(
  [...FROM_HELLO, ...ALIASES, ...ENTRIES].map(([name, given, extras]) => {
    const members = given.map((member) => (typeof member === "string" ? own(member) : member));
    return [name, { name, members, isWireshark: true, isText: name === "tls.handshake.ja3", ...extras }];
  }),
);

/** A name with one member as a column, which is empty where a filter takes the name to be absent. */
export function asColumn({ name, members: [field], when }: FieldGroup): Field {
  if (!when?.remote || field.type === "address") return field;
  const remote = `if(ifNull(${when.remote}, 0), ${field.remote ?? field.name}, NULL)`;
  return { ...field, name, sql: `CASE WHEN ${when.sql} THEN ${field.sql} END`, call: undefined, remote };
}
