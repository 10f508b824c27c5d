/** What switches, routers and taps put in front of a frame, or between its addresses and its type. */
import { inHex, type Reader } from "../../base/bytes/reader.js";
import { type Decoder, layerOfLinkType, type Next } from "./layers.js";
import { readCiscoHdlc, readEtherType, readMacs } from "./link.js";

/** A header of fixed length that holds nothing of use here. */
function opaque(name: string, length: number, next: Next | Decoder): Decoder {
  return (reader) => {
    reader.begin(name);
    reader.skip(length, "Header");
    return typeof next === "string" ? next : next(reader);
  };
}

/** Ethernet as the port of a switch chip has it: with a tag that no EtherType announces. */
function switchTag(name: string, length: number): Decoder {
  return (reader) => {
    reader.begin("Ethernet");
    readMacs(reader);
    reader.skip(length, `${name} tag`);
    return readEtherType(reader);
  };
}

function readCiscoMetadata(reader: Reader): Next {
  reader.begin("Cisco MetaData");
  reader.u8("Version");
  reader.skip(reader.u8("Length") * 4, "Options");
  return readEtherType(reader);
}

function readAristaTimestamp(reader: Reader): Next {
  reader.begin("Arista timestamp");
  reader.u16("Subtype");
  reader.skip(reader.u16("Version", inHex) & 0x0020 ? 6 : 8, "Timestamp");
  return readEtherType(reader);
}

/** IEEE 802.1AE 9.3. It may protect a frame without encrypting it. */
function readMacsec(reader: Reader): Next {
  reader.begin("MACsec");
  const control = reader.u8("Control", inHex);
  reader.u8("Short length");
  reader.u32("Packet number");
  if (control & 0x20) reader.skip(8, "Secure channel");
  return control & 0x08 ? "encrypted_link" : readEtherType(reader);
}

/** RFC 6325 3.2 */
function readTrill(reader: Reader): Next {
  reader.begin("TRILL");
  const optionWords = (reader.u16("Flags and hop count", inHex) >> 6) & 0x1f;
  reader.skip(4, "Nicknames");
  reader.skip(optionWords * 4, "Options");
  return "ethernet";
}

/** RFC 8300 2 */
function readNsh(reader: Reader): Next {
  reader.begin("Network service header");
  const words = reader.u16("Flags and length", inHex) & 0x3f;
  reader.u8("Metadata type");
  const protocol = reader.u8("Next protocol");
  reader.skip(words * 4 - 4, "Service path and context");
  return protocol === 3 ? "ethernet" : protocol === 5 ? "mpls" : protocol < 3 ? "ip" : "not_ip";
}

/** CACE's Per-Packet Information, which names the link type of what follows it. */
function readPpi(reader: Reader): Next {
  reader.begin("PPI");
  const length = reader.u32("Version, flags and length", inHex, true) >>> 16;
  const linkType = reader.u32("Link type", undefined, true);
  reader.skip(length - 8, "Fields");
  return layerOfLinkType(linkType);
}

/** What Junos writes with `monitor traffic`. */
function readJuniper(reader: Reader): Next {
  reader.begin("Juniper");
  reader.skip(3, "Magic");
  const flags = reader.u8("Flags", inHex);
  if (flags & 0x80) reader.opaque(2, "Extensions");
  if (!(flags & 0x02)) return "ethernet";
  reader.skip(4, "Protocol");
  return "ip";
}

/** The log of BSD's packet filter. */
function readPflog(reader: Reader): Next {
  reader.begin("pflog");
  reader.skip(((reader.u8("Length") + 3) & ~3) - 1, "Rule and interface");
  return "ip";
}

export const TAG_DECODERS = {
  backbone: opaque("802.1ah backbone", 4, "ethernet"),
  e_tag: opaque("802.1BR E-Tag", 6, readEtherType),
  vn_tag: opaque("VN-Tag", 4, readEtherType),
  old_qinq: opaque("QinQ", 2, readEtherType),
  redundancy_tag: opaque("Redundancy tag", 4, readEtherType),
  switch_tag: opaque("Switch tag", 6, readEtherType),
  fabric_path: opaque("FabricPath", 2, "ethernet"),
  cisco_metadata: readCiscoMetadata,
  arista: readAristaTimestamp,
  macsec: readMacsec,
  trill: readTrill,
  nsh: readNsh,
  marvell_dsa: switchTag("Marvell DSA", 4),
  marvell_edsa: switchTag("Marvell EDSA", 8),
  broadcom: switchTag("Broadcom", 4),
  broadcom_prepended: opaque("Broadcom tag", 4, "ethernet"),
  preamble: opaque("Ethernet preamble", 8, "ethernet"),
  netanalyzer: opaque("netANALYZER", 4, "ethernet"),
  ipsec_interface: opaque("IPsec interface", 12, "ip"),
  ipnet: opaque("Solaris ipnet", 24, "ip"),
  ppi: readPpi,
  juniper: readJuniper,
  pflog: readPflog,
  cisco_hdlc_as_ppp: readCiscoHdlc,
};
