// One Initial in every link, tag and tunnel that is read.
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { sealFlight } from "#src/wire/quic/initial.js";
import { ipv6, join, MACS, outer, overUdp, u16 } from "./layers.js";
import { CLIENT, newHello, RFC_DCID, toServer } from "./packets.js";

export const [INITIAL] = sealFlight(newHello(), { dcid: RFC_DCID });
export const ETHERNET = toServer(INITIAL);
export const [IP, UDP] = [ETHERNET.subarray(14), ETHERNET.subarray(34)];

export const SNAP = "aaaa03 000000 0800";
export const wifi = (control, ...rest) => join(control, "0000", MACS, "020000000003 1000", ...rest);
const WIFI = wifi("0801", SNAP, IP);
const RELAY = { address: Uint8Array.of(10, 0, 0, 2), port: 1080 };
export const toRelay = (...parts) => wrapDatagram(CLIENT, RELAY, join(...parts));
export const fromRelay = (...parts) => wrapDatagram(RELAY, CLIENT, join(...parts));
const tagged = (tag) => [1, join(MACS, tag, "0800", IP)];

/** By name: a link type, and a frame of that type that holds INITIAL. */
export const WRAPPINGS = {
  "a VLAN": [1, join(MACS, "8100 0064 0800", IP)],
  QinQ: [1, join(MACS, "88a8 0001 8100 0064 0800", IP)],
  "an Ethernet trailer": [1, join(ETHERNET, "deadbeef")],
  "BSD null": [0, join("02000000", IP)],
  "BSD loop": [108, join("00000002", IP)],
  "raw IP": [101, IP],
  "Linux cooked": [113, join("0004 0001 0006 0200000000010000 0800", IP)],
  "Linux cooked v2": [276, join("0800 0000 00000002 0001 04 06 0200000000010000", IP)],
  PPP: [9, join("ff03 0021", IP)],
  PPPoE: [1, join(MACS, "8864 1100 0001 04ce 0021", IP)],
  MPLS: [1, join(MACS, "8847 00010040 00020140", IP)],
  "an MPLS pseudowire": [1, join(MACS, "8847 00020140 00000000", ETHERNET)],
  NFLOG: [239, join("02000000 0800 0100 08000300 d004 0900", IP)],
  pktap: [258, join("6c000000 01000000 01000000", Buffer.alloc(96), ETHERNET)],
  "IP in IP": [101, outer("04", IP)],
  "IPv4 in IPv6": [101, ipv6("04", IP)],
  "GRE with a key": [101, outer("2f", "2000 0800 00000001", IP)],
  "ERSPAN II": [101, outer("2f", "1000 88be 00000001 1001 0001 00000000", ETHERNET)],
  "ERSPAN III": [101, outer("2f", "1000 22eb 00000001 2001 0001 00000000 0000 0000", ETHERNET)],
  VXLAN: [101, overUdp(4789, "08000000 00000100", ETHERNET)],
  "Geneve with an option": [101, overUdp(6081, "0100 6558 00000100 00000000", ETHERNET)],
  "GTP-U with an extension": [101, overUdp(2152, "34ff 04d4 00000001 0000 00 85 01 0009 00", IP)],
  "IPv4 options": [101, join("4600", u16(IP.length + 4), IP.subarray(4, 20), "01010100", UDP)],
  "an IP length of 0": [101, Buffer.from(IP).fill(0, 2, 4)],

  802.11: [105, WIFI],
  "802.11 with four addresses, QoS and HT control": [105, wifi("8883", "020000000004 0000 00000000", SNAP, IP)],
  "802.11 that a driver decrypted": [105, wifi("8841", "0000 0100002000000000", SNAP, IP, "0102030405060708")],
  "an A-MSDU": [105, wifi("8801", "8000", MACS, u16(IP.length + 8), SNAP, IP)],
  "radiotap, padding and an FCS": [127, join("0000 0900 02000000 30", wifi("8801", "0000 0000", SNAP, IP), "deadbeef")],
  Prism: [119, join("44000000 90000000", Buffer.alloc(136), WIFI)],
  AVS: [163, join("80211001 00000040", Buffer.alloc(56), WIFI)],
  PPI: [192, join("0000 0c00 69000000 00000000", WIFI)],
  Juniper: [178, join("4d4743 80 0003 030101", ETHERNET)],
  "Juniper without a link header": [178, join("4d4743 02 02000000", IP)],
  pflog: [117, join("3d02", Buffer.alloc(62), IP)],
  "an IPsec interface": [109, join("02000000 00000001 00000000", IP)],
  ipnet: [226, join("0102", Buffer.alloc(22), IP)],
  netANALYZER: [240, join("00040000", ETHERNET)],
  "a preamble": [274, join("55555555555555d5", ETHERNET)],
  "Cisco HDLC under PPP's link type": [50, join("0f00 0800", IP)],
  "Marvell DSA": [284, join(MACS, "c0100001 0800", IP)],
  "Marvell EDSA": [285, join(MACS, "dada0000 c0100001 0800", IP)],
  "a Broadcom tag": [281, join(MACS, "00002001 0800", IP)],
  "a Broadcom tag in front": [282, join("00002001", ETHERNET)],
  "Marvell EDSA on Ethernet": tagged("dada 0000 c0100001"),
  "a Realtek tag": tagged("8899 0400 0000 0001"),
  "a VN-Tag": tagged("8926 00000021 8100 0014"),
  "an E-Tag": tagged("893f 000000010000"),
  "QinQ under 0x9200": tagged("9200 0001"),
  HSR: tagged("892f 04d2 0001"),
  "Cisco MetaData": tagged("8909 0101 0001 0011"),
  "Arista's timestamp": tagged("d28b 0001 0010 0102030405060708"),
  "Arista's short timestamp": tagged("d28b 0001 0020 010203040506"),
  "MACsec without encryption": tagged("88e5 2000 00000001 0200000000020001"),
  "802.1ah": [1, join(MACS, "88a8 0001 88e7 00000064", ETHERNET)],
  FabricPath: [1, join(MACS, "8903 0060", ETHERNET)],
  TRILL: [1, join(MACS, "22f3 0020 0001 0002", ETHERNET)],
  "NSH in VXLAN": [101, overUdp(4790, "0c000004 00000100 0fc2 0201 000001ff", IP)],
  TZSP: [101, overUdp(37008, "0100 0001 2902 04ee 00 01", ETHERNET)],
  "802.11 in TZSP": [101, overUdp(37008, "0100 0012 01", WIFI)],
  CAPWAP: [101, overUdp(5247, "00204210 00000000 06 0200000000a1 00", ETHERNET)],
  "802.11 in CAPWAP": [101, overUdp(5247, "00104300 00000000", WIFI)],
  "802.11 in Cisco's CAPWAP": [101, overUdp(5247, "00104300 00000000", wifi("0108", SNAP, IP))],
  L2TP: [101, overUdp(1701, `4802 ${u16(IP.length + 16)} 0001 0002 00000000 ff03 0021`, IP)],
  "L2TPv3 with a cookie": [101, overUdp(1701, "0003 0000 00000007 0102030405060708", ETHERNET)],
  "L2TPv3 in IP": [101, outer("73", "00000007", ETHERNET)],
  EtherIP: [101, outer("61", "3000", ETHERNET)],
  "MPLS in UDP": [101, overUdp(6635, "c0010040 00020140", IP)],
  "GRE in UDP": [101, overUdp(4754, "0000 0800", IP)],
  "IP in UDP": [101, overUdp(5555, IP)],
  "VXLAN on another port": [101, overUdp(12690, "08000000 00000100", ETHERNET)],
  "Geneve on another port": [101, overUdp(443, "0100 6558 00000100 00000000", ETHERNET)],
  SOCKS5: [101, toRelay("00000001 c0000209 01bb", INITIAL).subarray(14)],
  "IP that is labelled Ethernet": [1, IP],
  "802.11 that is labelled Ethernet": [1, wifi("8841", "0000", SNAP, IP)],
  "BSD null that is labelled Ethernet": [1, join("02000000", IP)],
  "Ethernet that is labelled BSD null": [0, ETHERNET],
  "Ethernet under a private link type": [147, ETHERNET],
};
