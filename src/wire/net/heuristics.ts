/** Tells by its bytes alone whether a header starts somewhere, where nothing names it or the name is wrong. */
import { uint16At, uint32At } from "../../base/bytes/bytes.js";
import { isKnownProtocol, layerOfProtocol, UDP } from "./ip.js";
import { etherTypeName, type Layer } from "./layers.js";

/** How many bytes of padding, checksums and timestamps may follow an IP packet. */
const MAX_TRAILER = 64;

/** How far the search for an IP header looks into a frame, and into a UDP payload. */
export const SEARCH_DEPTH = { frame: 256, payload: 64 };

/** Whether an IP header is at `at` whose packet reaches to `wireEnd`, but for a trailer. */
export function isIpAt(data: Uint8Array, at: number, wireEnd: number, maxTrailer = MAX_TRAILER): boolean {
  const first = data[at];
  const isV4 = first >= 0x45 && first <= 0x4f;
  if (!isV4 && first >> 4 !== 6) return false;
  const length = isV4 ? uint16At(data, at + 2) : 40 + uint16At(data, at + 4);
  const trailer = wireEnd - at - length;
  return trailer >= 0 && trailer <= maxTrailer && length >= 28 && isKnownProtocol(data[at + (isV4 ? 9 : 6)]);
}

/** The offset of the first IP header in `start`..`last` whose length matches the UDP header after it, or -1. */
export function findUdpInIp(data: Uint8Array, start: number, last: number, wireEnd: number): number {
  if (!mayHoldUdp(data, start, last)) return -1;
  for (let at = start; at <= last; at++) {
    if (!isIpAt(data, at, wireEnd)) continue;
    const isV4 = data[at] < 0x60;
    const protocol = data[at + (isV4 ? 9 : 6)];
    const headerLength = isV4 ? (data[at] & 0x0f) * 4 : 40;
    const payloadLength = isV4 ? uint16At(data, at + 2) - headerLength : uint16At(data, at + 4);
    if (protocol === UDP && uint16At(data, at + headerLength + 4) === payloadLength) return at;
    // Only a tunnel is looked into: what an ICMP error quotes was not sent here.
    const next = layerOfProtocol(protocol);
    if (next === "icmp" || next === "not_udp" || next === "udp") break;
  }
  return -1;
}

/** Quickly rules out nearly all noise: either version must name UDP somewhere. */
export function mayHoldUdp(data: Uint8Array, start: number, last: number): boolean {
  for (let at = start + 6; at <= last + 9; at++) {
    if (data[at] === UDP && (data[at - 9] >> 4 === 4 || data[at - 6] >> 4 === 6)) return true;
  }
  return false;
}

export function isEthernetAt(data: Uint8Array, at: number, wireEnd: number): boolean {
  const type = uint16At(data, at + 12);
  return type === 0x0800 || type === 0x86dd ? isIpAt(data, at + 14, wireEnd) : etherTypeName(type) !== undefined;
}

/**
 * The likely link layer of a frame that did not decode as its link type. Windows' pktmon calls bare IP and 802.11 frames Ethernet, and
 * Npcap does so on loopback, VPN and mobile adapters.
 */
export function likelyLink(data: Uint8Array, start: number, wireEnd: number): Layer | undefined {
  if (isIpAt(data, start, wireEnd, 4)) return "ip";
  if (isIpAt(data, start + 4, wireEnd, 0) && uint16At(data, start + 1) === 0) return "loopback";
  if (isIpAt(data, start + 14, wireEnd) && isEthernetAt(data, start, wireEnd)) return "ethernet";
  const snapAt = start + (data[start] === 0x88 ? 26 : 24);
  return (data[start] & 0x7f) === 0x08 && uint32At(data, snapAt) === 0xaaaa0300 ? "wifi" : undefined;
}
