import { toHex, uint16At, uint32At } from "../../base/bytes/bytes.js";
import { inHex, names, type Reader } from "../../base/bytes/reader.js";
import { etherTypeName, layerOfEtherType, layerOfLinkType, type Next } from "./layers.js";

export function readMac(reader: Reader, name: string): void {
  if (reader.trace) reader.trace.explain(toHex(reader.bytes(6, name)).replace(/..\B/g, "$&:"));
  else reader.skip(6, name);
}

export function readMacs(reader: Reader): void {
  readMac(reader, "Destination");
  readMac(reader, "Source");
}

export function readEtherType(reader: Reader): Next {
  const type = reader.u16("Type", etherTypeName);
  // IEEE 802.3: a small value is a length, and an LLC header follows.
  return type <= 1500 ? (reader.peek() === 0xaa ? "snap" : "not_ip") : layerOfEtherType(type);
}

export function readEthernet(reader: Reader): Next {
  reader.begin("Ethernet");
  readMacs(reader);
  return readEtherType(reader);
}

/** IEEE 802.1Q */
export function readVlan(reader: Reader): Next {
  reader.begin("VLAN");
  const tag = reader.u16("Tag", inHex);
  reader.trace?.bits(tag, 0xe000, "Priority");
  reader.trace?.bits(tag, 0x1000, "Drop eligible");
  reader.trace?.bits(tag, 0x0fff, "ID");
  return readEtherType(reader);
}

/** RFC 1042 */
export function readSnap(reader: Reader): Next {
  reader.begin("LLC/SNAP");
  reader.skip(3, "LLC header");
  reader.skip(3, "Organization");
  return readEtherType(reader);
}

/** AF_INET, and AF_INET6 as the systems number it. */
const familyName = names({ 2: "IPv4", 10: "IPv6", 23: "IPv6", 24: "IPv6", 28: "IPv6", 30: "IPv6" });

/** BSD's null and loop links. The family is in either byte order. */
export function readLoopback(reader: Reader): Next {
  reader.begin("Loopback");
  return familyName(reader.u32("Family", familyName, reader.peek() !== 0)) ? "ip" : "not_ip";
}

const packetTypeName = names({ 0: "to us", 1: "broadcast", 2: "multicast", 3: "to another host", 4: "sent by us" });

/** Whether a Linux cooked capture has the packet type "sent by us". Other link types do not tell. */
export function isOutgoing({ linkType, data, start }: { linkType: number; data: Uint8Array; start: number }): boolean {
  const layer = layerOfLinkType(linkType);
  return layer === "linux_cooked" ? data[start + 1] === 4 : layer === "linux_cooked_v2" && data[start + 10] === 4;
}

export function readLinuxCooked(reader: Reader): Next {
  reader.begin("Linux cooked capture");
  reader.u16("Packet type", packetTypeName);
  reader.u16("Device type");
  reader.u16("Address length");
  reader.skip(8, "Address");
  return readEtherType(reader);
}

export function readLinuxCookedV2(reader: Reader): Next {
  reader.begin("Linux cooked capture v2");
  const type = reader.u16("Type", etherTypeName);
  reader.skip(2, "Reserved");
  reader.u32("Interface index");
  reader.u16("Device type");
  reader.u8("Packet type", packetTypeName);
  reader.u8("Address length");
  reader.skip(8, "Address");
  return layerOfEtherType(type);
}

const pppProtocolName = names({ 0x0021: "IPv4", 0x0057: "IPv6", 0x0281: "MPLS" });

/** RFC 1661, with or without the HDLC framing of RFC 1662. */
export function readPpp(reader: Reader): Next {
  // The link type for PPP on a serial line also allows Cisco's framing.
  if ((reader.peek() & 0x7f) === 0x0f) return "cisco_hdlc_as_ppp";
  reader.begin("PPP");
  if (reader.peek() === 0xff) reader.skip(2, "Address and control");
  const isCompressed = reader.peek() & 1;
  const protocol = isCompressed ? reader.u8("Protocol", pppProtocolName) : reader.u16("Protocol", pppProtocolName);
  return protocol === 0x281 ? "mpls" : pppProtocolName(protocol) ? "ip" : "not_ip";
}

/** RFC 2516 */
export function readPppoe(reader: Reader): Next {
  reader.begin("PPPoE");
  reader.u8("Version and type", inHex);
  reader.u8("Code");
  reader.u16("Session ID", inHex);
  reader.u16("Length");
  return "ppp";
}

export function readCiscoHdlc(reader: Reader): Next {
  reader.begin("Cisco HDLC");
  reader.skip(2, "Address and control");
  return readEtherType(reader);
}

/** RFC 3032. Nothing names the payload, so its first nibble decides (RFC 4928). */
export function readMpls(reader: Reader): Next {
  reader.begin("MPLS");
  const entry = reader.u32("Label stack entry", inHex);
  reader.trace?.bits(entry, 0xfffff000, "Label");
  reader.trace?.bits(entry, 0x00000e00, "Traffic class");
  reader.trace?.bits(entry, 0x00000100, "Bottom of stack");
  reader.trace?.bits(entry, 0x000000ff, "Time to live");
  if (!(entry & 0x100)) return "mpls";
  const nibble = reader.peek() >> 4;
  if (nibble === 4 || nibble === 6) return "ip";
  // A pseudowire's control word and many MAC addresses both start with 0: the EtherType's place tells them apart.
  const hasTypeAt = (offset: number): boolean => !!etherTypeName(uint16At(reader.data, reader.position + offset));
  if (nibble === 0 && !hasTypeAt(12)) reader.skip(4, "Pseudowire control word");
  return "ethernet";
}

const NFLOG_PAYLOAD = 9;

/** Linux netfilter's log. Its attributes are in the byte order of the host that captured them. */
export function readNflog(reader: Reader): Next {
  reader.begin("NFLOG");
  reader.u8("Family", familyName);
  reader.u8("Version");
  reader.u16("Resource ID");
  while (!reader.done) {
    const [a, b, c, d] = reader.bytes(4, "Attribute length and type");
    const [length, type] = c === 0 ? [(a << 8) | b, d] : [(b << 8) | a, c];
    reader.trace?.explain(`${length} bytes, type ${type}`);
    if (type === NFLOG_PAYLOAD) return "ip";
    if (length < 4) return "bad_header";
    reader.skip((length - 1) & ~3, "Attribute");
  }
  return "not_ip";
}

/** macOS's packet tap: a header that names the link type of what follows it. */
export function readPktap(reader: Reader): Next {
  reader.begin("PKTAP");
  const littleEndian = uint32At(reader.data, reader.position) > 0xffff;
  const length = reader.u32("Header length", undefined, littleEndian);
  reader.u32("Record type", undefined, littleEndian);
  const linkType = reader.u32("Link type", undefined, littleEndian);
  reader.skip(length - 12, "Interface and process");
  return layerOfLinkType(linkType);
}
