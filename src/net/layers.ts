import { type Naming, names } from "../bytes/reader.js";

/** The headers that can lie between the start of a frame and a UDP payload. Each decoder returns the next one. */
export type Layer =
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

/** Why a frame gives no datagram. These are reason codes: see scan/counters.ts. */
export type DeadEnd =
  "unsupported_link" | "not_ip" | "not_udp" | "icmp" | "fragment" | "bad_header" | "cut_header" | "tunnel_too_deep";

export type Next = Layer | DeadEnd;

const ETHER_TYPES: Record<number, [name: string, next: Next]> = {
  0x0800: ["IPv4", "ip"],
  0x0806: ["ARP", "not_ip"],
  0x22eb: ["ERSPAN III", "erspan3"],
  0x6558: ["Ethernet", "ethernet"],
  0x8100: ["VLAN", "vlan"],
  0x86dd: ["IPv6", "ip"],
  0x880b: ["PPP", "ppp"],
  0x8847: ["MPLS", "mpls"],
  0x8848: ["MPLS multicast", "mpls"],
  0x8864: ["PPPoE", "pppoe"],
  0x88a8: ["QinQ", "vlan"],
  0x88be: ["ERSPAN", "erspan2"],
  0x9100: ["QinQ", "vlan"],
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
  108: "loopback",
  113: "linux_cooked",
  149: "pktap",
  219: "mpls",
  228: "ip",
  229: "ip",
  239: "nflog",
  258: "pktap",
  276: "linux_cooked_v2",
};

export function layerOfLinkType(linkType: number): Next {
  return LINK_TYPES[linkType] ?? "unsupported_link";
}

/** The wireless link types, which get advice of their own. */
export const wirelessLinkName = names({
  105: "802.11",
  119: "802.11 Prism",
  127: "802.11 radiotap",
  163: "802.11 AVS",
});
