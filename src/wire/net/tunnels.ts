import { uint16At } from "../../base/bytes/bytes.js";
import { inHex, type Reader } from "../../base/bytes/reader.js";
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

const VXLAN_PAYLOADS: Record<number, Layer> = { 1: "ip", 2: "ip", 4: "nsh" };

/** RFC 7348, and the generic protocol extension, which names its payload. */
export function readVxlan(reader: Reader): Next {
  reader.begin("VXLAN");
  const flags = reader.u8("Flags", inHex);
  reader.u16("Group policy");
  const protocol = reader.u8("Next protocol");
  reader.u24("Network identifier");
  reader.skip(1, "Reserved");
  return (flags & 0x04 && VXLAN_PAYLOADS[protocol]) || "ethernet";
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

/** MikroTik and others mirror frames in the TaZmen Sniffer Protocol. */
function readTzsp(reader: Reader): Next {
  reader.begin("TZSP");
  reader.u16("Version and type", inHex);
  const next = TZSP_LINKS[reader.u16("Encapsulation")] ?? "not_ip";
  for (let tag = reader.u8("Tag"); tag !== TZSP_END; tag = reader.u8("Tag")) {
    if (tag !== TZSP_PADDING) reader.opaque(1, "Value");
  }
  return next;
}

const [TZSP_PADDING, TZSP_END] = [0, 1];
const TZSP_LINKS: Record<number, Layer> = { 1: "ethernet", 18: "wifi", 119: "prism", 126: "radiotap", 127: "prism" };

/** RFC 5415 4.3 */
function readCapwap(reader: Reader): Next {
  reader.begin("CAPWAP");
  const flags = reader.u32("Length and flags", inHex);
  reader.trace?.bits(flags, 0x100, "Native frame");
  reader.trace?.bits(flags, 0x080, "Fragment");
  reader.trace?.bits(flags, 0x008, "Keep-alive");
  reader.u16("Fragment ID");
  const offset = reader.u16("Fragment offset");
  reader.skip((flags >>> 19) * 4 - 8, "Radio information");
  // A first fragment holds the start of its packet, which then reads as one that was cut.
  if (offset >= 8 || flags & 0x008) return "not_ip";
  return flags & 0x100 ? "wifi" : "ethernet";
}

/** A data message in UDP: RFC 2661 3.1, or RFC 3931 4.1.2.1. */
function readL2tp(reader: Reader): Next {
  reader.begin("L2TP");
  const flags = reader.u16("Flags and version", inHex);
  if (flags === 3) {
    reader.skip(2, "Reserved");
    return readL2tpSession(reader);
  }
  if (flags & 0x4000) reader.u16("Length");
  reader.u16("Tunnel ID");
  reader.u16("Session ID");
  if (flags & 0x0800) reader.skip(4, "Sequence numbers");
  if (flags & 0x0200) reader.opaque(2, "Offset padding");
  return "ppp";
}

/** RFC 3931 4.1. Only the two ends know how long the cookie and the sublayer are, so the frame's type shows it. */
function readL2tpSession(reader: Reader): Next {
  if (reader.u32("Session ID") === 0) return "not_ip";
  const length = [0, 4, 8, 12].find((each) => etherTypeName(uint16At(reader.data, reader.position + each + 12)));
  if (length === undefined) return "not_ip";
  reader.skip(length, "Cookie and sublayer");
  return "ethernet";
}

/** RFC 3378 */
function readEtherIp(reader: Reader): Next {
  reader.begin("EtherIP");
  reader.u16("Version", inHex);
  return "ethernet";
}

export const TUNNEL_DECODERS = {
  tzsp: readTzsp,
  capwap: readCapwap,
  l2tp: readL2tp,
  l2tp_in_ip(reader: Reader): Next {
    reader.begin("L2TP");
    return readL2tpSession(reader);
  },
  ether_ip: readEtherIp,
};
