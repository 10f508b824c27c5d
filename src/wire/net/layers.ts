import type { Naming, Reader } from "../../base/bytes/reader.js";

/** The headers that can lie between the start of a frame and a UDP payload. Each decoder returns the next one. */
export type Layer = CommonLayer | RareLayer | "subframe";

type CommonLayer =
  | "ethernet"
  | "vlan"
  | "snap"
  | "loopback"
  | "linux_cooked"
  | "linux_cooked_v2"
  | "ppp"
  | "pppoe"
  | "cisco_hdlc"
  | "mpls"
  | "nflog"
  | "pktap"
  | "ip"
  | "gre"
  | "erspan2"
  | "erspan3"
  | "vxlan"
  | "geneve"
  | "gtp"
  | "udp";

export type RareLayer =
  | "wifi"
  | "radiotap"
  | "prism"
  | "ppi"
  | "juniper"
  | "pflog"
  | "ipsec_interface"
  | "ipnet"
  | "preamble"
  | "netanalyzer"
  | "cisco_hdlc_as_ppp"
  | "marvell_dsa"
  | "marvell_edsa"
  | "broadcom"
  | "broadcom_prepended"
  | "switch_tag"
  | "backbone"
  | "e_tag"
  | "vn_tag"
  | "old_qinq"
  | "redundancy_tag"
  | "fabric_path"
  | "cisco_metadata"
  | "arista"
  | "macsec"
  | "trill"
  | "nsh"
  | "tzsp"
  | "capwap"
  | "l2tp"
  | "l2tp_in_ip"
  | "ether_ip";

/** Why a frame gives no datagram. These are reason codes: see scan/counters.ts. */
export type DeadEnd =
  | "unsupported_link"
  | "encrypted_link"
  | "not_ip"
  | "not_udp"
  | "icmp"
  | "fragment"
  | "bad_header"
  | "cut_header"
  | "tunnel_too_deep";

export type Next = Layer | DeadEnd;

export type Decoder = (reader: Reader) => Next;

const ETHER_TYPES: Record<number, [name: string, next: Next]> = {
  0x0800: ["IPv4", "ip"],
  0x0806: ["ARP", "not_ip"],
  0x22eb: ["ERSPAN III", "erspan3"],
  0x22f3: ["TRILL", "trill"],
  0x6558: ["Ethernet", "ethernet"],
  0x8100: ["VLAN", "vlan"],
  0x86dd: ["IPv6", "ip"],
  0x880b: ["PPP", "ppp"],
  0x8847: ["MPLS", "mpls"],
  0x8848: ["MPLS multicast", "mpls"],
  0x8864: ["PPPoE", "pppoe"],
  0x8899: ["Realtek tag", "switch_tag"],
  0x88a8: ["QinQ", "vlan"],
  0x88be: ["ERSPAN", "erspan2"],
  0x88e5: ["MACsec", "macsec"],
  0x88e7: ["802.1ah", "backbone"],
  0x8903: ["FabricPath", "fabric_path"],
  0x8909: ["Cisco MetaData", "cisco_metadata"],
  0x8926: ["VN-Tag", "vn_tag"],
  0x892f: ["HSR", "redundancy_tag"],
  0x893f: ["E-Tag", "e_tag"],
  0x894f: ["NSH", "nsh"],
  0x9100: ["QinQ", "vlan"],
  0x9200: ["QinQ", "old_qinq"],
  0x9300: ["QinQ", "old_qinq"],
  0xd28b: ["Arista", "arista"],
  0xdada: ["Marvell EDSA", "switch_tag"],
  0xf1c1: ["802.1CB", "redundancy_tag"],
};

export const etherTypeName: Naming = (type) => ETHER_TYPES[type]?.[0];

export function layerOfEtherType(type: number): Next {
  return type === 0x0800 || type === 0x86dd ? "ip" : (ETHER_TYPES[type]?.[1] ?? "not_ip");
}

export const LINK_ETHERNET = 1;

/** By LINKTYPE_ number, and by the DLT_ numbers that some systems write instead. */
const LINK_TYPES: Record<number, Layer> = {
  0: "loopback",
  [LINK_ETHERNET]: "ethernet",
  9: "ppp",
  12: "ip",
  14: "ip",
  50: "ppp",
  51: "pppoe",
  101: "ip",
  104: "cisco_hdlc",
  105: "wifi",
  108: "loopback",
  109: "ipsec_interface",
  113: "linux_cooked",
  117: "pflog",
  119: "prism",
  127: "radiotap",
  149: "pktap",
  163: "prism",
  178: "juniper",
  192: "ppi",
  219: "mpls",
  226: "ipnet",
  228: "ip",
  229: "ip",
  239: "nflog",
  240: "netanalyzer",
  258: "pktap",
  274: "preamble",
  276: "linux_cooked_v2",
  281: "broadcom",
  282: "broadcom_prepended",
  284: "marvell_dsa",
  285: "marvell_edsa",
};

export function layerOfLinkType(linkType: number): Next {
  return LINK_TYPES[linkType] ?? "unsupported_link";
}
