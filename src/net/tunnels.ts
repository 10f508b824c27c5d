import { uint16At } from "../bytes/bytes.js";
import { inHex, type Reader } from "../bytes/reader.js";
import { etherTypeName, type Layer, layerOfEtherType, type Next } from "./layers.js";

/** RFC 2784 and 2890, and PPTP's version 1 (RFC 2637). */
export function readGre(reader: Reader): Next {
  reader.begin("GRE");
  const flags = reader.u16("Flags and version", inHex);
  const next = layerOfEtherType(reader.u16("Protocol", etherTypeName));
  const hasSequence = flags & 0x1000;
  if (flags & 0xc000) reader.skip(4, "Checksum and offset");
  if (flags & 0x2000) reader.u32("Key", inHex);
  if (hasSequence) reader.u32("Sequence number");
  if (flags & 0x0080) reader.u32("Acknowledgment number");
  // ERSPAN type I shares type II's protocol number, but has no sequence number and no header.
  return next === "erspan2" && !hasSequence ? "ethernet" : next;
}

/** draft-foschiano-erspan 4.2 */
export function readErspan2(reader: Reader): Next {
  reader.begin("ERSPAN II");
  reader.u16("Version and VLAN", inHex);
  reader.u16("Session", inHex);
  reader.u32("Index");
  return "ethernet";
}

/** draft-foschiano-erspan 4.3 */
export function readErspan3(reader: Reader): Next {
  reader.begin("ERSPAN III");
  reader.u16("Version and VLAN", inHex);
  reader.u16("Session", inHex);
  reader.u32("Timestamp");
  reader.u16("Security group");
  const flags = reader.u16("Flags", inHex);
  if (flags & 1) reader.skip(8, "Platform header");
  const frameType = (flags >> 10) & 0x1f;
  return frameType === 2 ? "ip" : "ethernet";
}

/** RFC 7348, and the generic protocol extension, which names its payload. */
export function readVxlan(reader: Reader): Next {
  reader.begin("VXLAN");
  const flags = reader.u8("Flags", inHex);
  reader.u16("Group policy");
  const protocol = reader.u8("Next protocol");
  reader.u24("Network identifier");
  reader.skip(1, "Reserved");
  return flags & 0x04 && (protocol === 1 || protocol === 2) ? "ip" : "ethernet";
}

/** RFC 8926 */
export function readGeneve(reader: Reader): Next {
  reader.begin("Geneve");
  const optionWords = reader.u8("Version and options length") & 0x3f;
  reader.u8("Flags", inHex);
  const type = reader.u16("Protocol", etherTypeName);
  reader.u24("Network identifier");
  reader.skip(1, "Reserved");
  reader.skip(optionWords * 4, "Options");
  return layerOfEtherType(type);
}

/** 3GPP TS 29.281 5 */
export function readGtp(reader: Reader): Next {
  reader.begin("GTP-U");
  const flags = reader.u8("Flags", inHex);
  reader.u8("Message type");
  reader.u16("Length");
  reader.u32("Tunnel endpoint", inHex);
  if (flags & 0x07) {
    reader.u16("Sequence number");
    reader.u8("N-PDU number");
    while (reader.u8("Next extension header", inHex) !== 0 && flags & 0x04) {
      reader.skip(reader.u8("Extension header length") * 4 - 2, "Extension header");
    }
  }
  return "ip";
}

const isVxlanPort = (port: number): boolean => port === 4789 || port === 4790 || port === 8472;
const GENEVE_PORT = 6081;
const GTP_PORT = 2152;

export function isTunnelPort(sourcePort: number, port: number): boolean {
  return isVxlanPort(port) || port === GENEVE_PORT || port === GTP_PORT || sourcePort === GTP_PORT;
}

/** The tunnel that a UDP payload holds. A port alone does not decide, since QUIC may use any: the header must fit. */
export function tunnelIn({ data, position, remaining }: Reader, sourcePort: number, port: number): Layer | undefined {
  if (remaining < 28) return undefined;
  if (isVxlanPort(port)) {
    // 0x88, a group policy, could also start a QUIC long header; there, the bytes tested would be the version.
    const isQuic = data[position] & 0x80 && !etherTypeName(uint16At(data, position + 20));
    if ((data[position] & 0x48) === 0x08 && !isQuic) return "vxlan";
  }
  if (port === GENEVE_PORT && data[position] < 0x40 && etherTypeName(uint16At(data, position + 2))) return "geneve";
  if ((port === GTP_PORT || sourcePort === GTP_PORT) && data[position] >> 4 === 3 && data[position + 1] === 0xff)
    return "gtp";
  return undefined;
}
