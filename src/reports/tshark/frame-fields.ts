/** Wireshark's names for what is in a hello's frame. */

import type { Packet } from "../../analysis/track/packet.js";
import { uint16At, uint32At } from "../../base/bytes/bytes.js";
import { Reader } from "../../base/bytes/reader.js";
import { Trace, type TracedField } from "../../base/bytes/trace.js";
import {
  BOOLEAN,
  BYTES,
  inHex,
  LABEL,
  type Occurrence,
  STRING,
  UINT,
  VERSION,
  type WiresharkField,
  type WiresharkType,
} from "../../db/fields/wireshark-field.js";
import { HELLO_FIELDS, under } from "../../db/fields/wireshark-hello.js";
import {
  OTHER_PROTOCOLS,
  PACKET_TYPES,
  PACKET_TYPES_V2,
  TRANSPORTS,
  VERSIONS_2,
} from "../../db/fields/wireshark-names.js";
import { formatAddress } from "../../wire/net/address.js";
import { isLong } from "../../wire/quic/coalesced.js";
import { readFrames } from "../../wire/quic/frames.js";
import { FIXED_BIT, type LongHeader } from "../../wire/quic/header.js";
import { packetNumberLength } from "../../wire/quic/protection.js";
import { formatVersion } from "../../wire/quic/versions.js";
import type { HelloFrame } from "./hello-frames.js";
import { addressesOf, type FrameLayer } from "./layers.js";

type Entry = WiresharkField<HelloFrame>;
type Read = Entry[1];
type Found = Occurrence | Occurrence[] | undefined;

const ADDRESS: WiresharkType = { type: "address" };
/** Its occurrences are in nanoseconds. */
const SECONDS: WiresharkType = { type: "number" };
const TIME: WiresharkType = { type: "time" };

const asList = (found: Found): Occurrence[] => (found === undefined ? [] : Array.isArray(found) ? found : [found]);
const unlessEmpty = (bytes: Uint8Array): Found => (bytes.length > 0 ? bytes : undefined);

const inLayer =
  (name: string, read: (bytes: Uint8Array, layer: FrameLayer) => Found): Read =>
  ({ layers }) =>
    layers().flatMap((layer) => (layer.name === name ? asList(read(layer.bytes, layer)) : []));
const u8 = (layer: string, at: number, mask = 0xff): Read =>
  inLayer(layer, (bytes) => (bytes[at] & mask) / (mask & -mask));
const u16 = (layer: string, at: number, mask = 0xffff): Read =>
  inLayer(layer, (bytes) => (uint16At(bytes, at) & mask) / (mask & -mask));
const macs = (...offsets: number[]): Entry => [
  { ...BYTES, separator: ":" },
  inLayer("Ethernet", (bytes) => offsets.map((at) => bytes.subarray(at, at + 6))),
];

function addressFields(layer: string): Record<string, Entry> {
  const ends = (...sides: number[]): Read =>
    inLayer(layer, (_, header) => sides.map((side) => formatAddress(addressesOf(header)[side])));
  return {
    src: [ADDRESS, ends(0)],
    dst: [ADDRESS, ends(1)],
    addr: [ADDRESS, ends(0, 1)],
    src_host: [STRING, ends(0)],
    dst_host: [STRING, ends(1)],
    host: [STRING, ends(0, 1)],
  };
}

const portFields = (layer: string): Record<string, Entry> => ({
  srcport: [UINT, u16(layer, 0)],
  dstport: [UINT, u16(layer, 2)],
  port: [UINT, inLayer(layer, (bytes) => [uint16At(bytes, 0), uint16At(bytes, 2)])],
});

const inPacket =
  (read: (header: LongHeader, packet: Packet) => Found): Read =>
  ({ packets }) =>
    packets.flatMap((packet) => (isLong(packet.part) ? asList(read(packet.part, packet)) : []));
const packetType = (isV2: boolean): Read =>
  inPacket(({ version }, { bytes }) =>
    VERSIONS_2.includes(formatVersion(version)) === isV2 ? (bytes[0] >> 4) & 3 : undefined,
  );

/** `varint` reads the frame's field of that name in the field tree. */
function inQuicFrame(read: (frame: TracedField, varint: (name: string) => Found) => Found): Read {
  return inPacket((_, { opened }) => {
    if (!opened) return undefined;
    const trace = new Trace("");
    readFrames(new Reader(opened.payload, trace));
    return trace.fields.flatMap((frame) =>
      asList(
        read(frame, (name) => {
          const leaf = frame.children?.find((child) => child.name === name);
          return leaf && new Reader(opened.payload, undefined, leaf.offset).varint(name);
        }),
      ),
    );
  });
}

const inCrypto = (leaf: string): Read =>
  inQuicFrame(({ name }, varint) => (name === "CRYPTO" ? varint(leaf) : undefined));

// biome-ignore format: one name a line
const ENTRIES: [string, Entry][] = [
  ...under<Entry>("frame", {
    number: [UINT, ({ frame }) => [frame.number]],
    len: [UINT, ({ frame }) => [frame.originalLength]],
    cap_len: [UINT, ({ frame }) => [frame.end - frame.start]],
    time: [{ ...TIME, isDate: true }, ({ times }) => asList(times?.own)],
    time_epoch: [TIME, ({ times }) => asList(times?.own)],
    time_relative: [SECONDS, ({ times }) => asList(times && times.own - times.first)],
    time_delta: [SECONDS, ({ times }) => asList(times && times.own - times.previous)],
  }),
  ...under("eth", { dst: macs(0), src: macs(6), addr: macs(0, 6), type: [inHex(4), u16("Ethernet", 12)] as Entry }),
  ["vlan.id", [UINT, u16("VLAN", 0, 0x0fff)]],
  ...under<Entry>("ip", {
    ...addressFields("IPv4"),
    version: [UINT, ({ layers }) => layers().flatMap(({ name, bytes }) => (name.startsWith("IPv") ? bytes[0] >> 4 : []))],
    hdr_len: [UINT, inLayer("IPv4", (bytes) => (bytes[0] & 0x0f) * 4)],
    dsfield: [inHex(2), u8("IPv4", 1)],
    "dsfield.dscp": [UINT, u8("IPv4", 1, 0xfc)],
    "dsfield.ecn": [UINT, u8("IPv4", 1, 0x03)],
    len: [UINT, u16("IPv4", 2)],
    id: [inHex(4), u16("IPv4", 4)],
    flags: [inHex(2), u8("IPv4", 6, 0xe0)],
    "flags.rb": [BOOLEAN, u8("IPv4", 6, 0x80)],
    "flags.df": [BOOLEAN, u8("IPv4", 6, 0x40)],
    "flags.mf": [BOOLEAN, u8("IPv4", 6, 0x20)],
    frag_offset: [UINT, u16("IPv4", 6, 0x1fff)],
    ttl: [UINT, u8("IPv4", 8)],
    proto: [{ ...UINT, names: TRANSPORTS }, u8("IPv4", 9)],
    checksum: [inHex(4), u16("IPv4", 10)],
  }),
  ...under<Entry>("ipv6", {
    ...addressFields("IPv6"),
    version: [UINT, u8("IPv6", 0, 0xf0)],
    tclass: [inHex(8), u16("IPv6", 0, 0x0ff0)],
    "tclass.dscp": [UINT, u16("IPv6", 0, 0x0fc0)],
    "tclass.ecn": [UINT, u16("IPv6", 0, 0x0030)],
    flow: [inHex(6), inLayer("IPv6", (bytes) => uint32At(bytes, 0) & 0xfffff)],
    plen: [UINT, u16("IPv6", 4)],
    nxt: [{ ...UINT, names: TRANSPORTS }, u8("IPv6", 6)],
    hlim: [UINT, u8("IPv6", 7)],
  }),
  ...under("tcp", portFields("TCP")),
  ...under<Entry>("udp", {
    ...portFields("UDP"),
    length: [UINT, u16("UDP", 4)],
    checksum: [inHex(4), u16("UDP", 6)],
    payload: [BYTES, inLayer("UDP", (bytes) => bytes.subarray(8, uint16At(bytes, 4)))],
    stream: [UINT, inLayer("UDP", (_, { stream }) => stream?.index)],
    time_relative: [SECONDS, inLayer("UDP", (_, { stream }) => stream?.sinceFirst)],
    time_delta: [SECONDS, inLayer("UDP", (_, { stream }) => stream?.sincePrevious)],
  }),
  ...under<Entry>("quic", {
    packet_length: [UINT, inPacket(({ start, end }) => end - start)],
    header_form: [UINT, inPacket(() => 1)],
    fixed_bit: [BOOLEAN, inPacket((_, { bytes }) => (bytes[0] & FIXED_BIT) !== 0)],
    "long.packet_type": [{ ...UINT, names: PACKET_TYPES }, packetType(false)],
    "long.packet_type_v2": [{ ...UINT, names: PACKET_TYPES_V2 }, packetType(true)],
    "long.reserved": [UINT, inPacket((_, { opened }) => opened && (opened.firstByte >> 2) & 3)],
    packet_number_length: [UINT, inPacket((_, { opened }) => opened && packetNumberLength(opened.firstByte) - 1)],
    version: [VERSION, inPacket(({ version }) => formatVersion(version))],
    dcil: [UINT, inPacket(({ dcid }) => dcid.length)],
    dcid: [BYTES, inPacket(({ dcid }) => unlessEmpty(dcid.body))],
    scil: [UINT, inPacket(({ scid }) => scid.length)],
    scid: [BYTES, inPacket(({ scid }) => unlessEmpty(scid.body))],
    token_length: [UINT, inPacket(({ type, token }) => (type === "initial" ? token.length : undefined))],
    token: [BYTES, inPacket(({ token }) => unlessEmpty(token))],
    length: [UINT, inPacket(({ protectedAt, end }) => end - protectedAt)],
    packet_number: [UINT, inPacket((_, { opened }) => opened?.packetNumber)],
    payload: [BYTES, inPacket(({ start, protectedAt }, { bytes, opened }) => opened && bytes.subarray(protectedAt - start + packetNumberLength(opened.firstByte)))],
    frame: [LABEL, inQuicFrame(() => true)],
    frame_type: [UINT, inQuicFrame((_, varint) => varint("Type") ?? 0)],
    padding_length: [UINT, inQuicFrame(({ name, length }) => (name === "PADDING" ? length : undefined))],
    "crypto.offset": [UINT, inCrypto("Offset")],
    "crypto.length": [UINT, inCrypto("Length")],
    "crypto.crypto_data": [LABEL, inQuicFrame(({ name }) => (name === "CRYPTO" ? true : undefined))],
  }),
  ["tls.handshake", [LABEL, ({ hellos }) => hellos.map(() => true)]],
  ...[...HELLO_FIELDS].map(([name, [type, read]]): [string, Entry] => [name, [type, ({ hellos }) => (hellos.length === 1 ? read(hellos[0]) : hellos.flatMap(read))]]),

  ...Object.entries({ eth: "Ethernet", vlan: "VLAN", ip: "IPv4", ipv6: "IPv6", udp: "UDP", tcp: "TCP" }).map(
    ([name, layer]): [string, Entry] => [name, [LABEL, inLayer(layer, () => true)]]),
  ["quic", [LABEL, inPacket(() => true)]],
  ...["frame", "tls"].map((name): [string, Entry] => [name, [LABEL, () => [true]]]),
  ...[...OTHER_PROTOCOLS, "gquic"].map((name): [string, Entry] => [name, [LABEL, () => []]]),
];

export const FRAME_FIELDS: ReadonlyMap<string, Entry> = new Map(ENTRIES);
