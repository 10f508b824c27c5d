/** Which tunnel a UDP payload holds. A port alone does not decide, since QUIC may use any: the header must fit. */
import { uint16At, uint32At } from "../../base/bytes/bytes.js";
import { isEthernetAt, isIpAt } from "./heuristics.js";
import { UDP } from "./ip.js";
import { etherTypeName, type Layer } from "./layers.js";

const isVxlanPort = (port: number): boolean => port === 4789 || port === 4790 || port === 8472;
const GENEVE_PORT = 6081;
const GTP_PORT = 2152;
const L2TP_PORT = 1701;
const GRE_PORT = 4754;
const CAPWAP_PORT = 5247;
const MPLS_PORT = 6635;
const TZSP_PORT = 37008;

/** A UDP payload that is shorter holds no IP and UDP headers. */
export const MIN_TUNNEL_LENGTH = 28;
const MAX_LABELS = 8;

/** A quick test: false for nearly all of QUIC's packets, and true for every tunnel header that has their fixed bit set. */
export function mayBeTunnel(data: Uint8Array, at: number, end: number, sourcePort: number, port: number): boolean {
  return port === MPLS_PORT || port === L2TP_PORT || sourcePort === L2TP_PORT || isBareIp(data, at, end);
}

/** VXLAN, Geneve and GTP-U on their own ports, where little else has to fit. */
export function commonTunnelAt(data: Uint8Array, at: number, sourcePort: number, port: number): Layer | undefined {
  if (isVxlanPort(port)) {
    // 0x88, a group policy, could also start a QUIC long header; there, the bytes tested would be the version.
    const isQuic = data[at] & 0x80 && !etherTypeName(uint16At(data, at + 20));
    if ((data[at] & 0x48) === 0x08 && !isQuic) return "vxlan";
  }
  if (port === GENEVE_PORT && data[at] < 0x40 && etherTypeName(uint16At(data, at + 2))) return "geneve";
  if ((port === GTP_PORT || sourcePort === GTP_PORT) && data[at] >> 4 === 3 && data[at + 1] === 0xff) return "gtp";
  return undefined;
}

/** `end` is where the payload ended on the wire. */
export function rareTunnelAt(
  data: Uint8Array,
  at: number,
  end: number,
  sourcePort: number,
  port: number,
): Layer | undefined {
  const word = uint32At(data, at);
  if (port === TZSP_PORT && word >>> 17 === 0x80) return "tzsp";
  if ((port === CAPWAP_PORT || sourcePort === CAPWAP_PORT) && word >>> 24 === 0 && word >>> 19 >= 2) return "capwap";
  if ((port === L2TP_PORT || sourcePort === L2TP_PORT) && isL2tpData(word, end - at)) return "l2tp";
  if (port === MPLS_PORT && isMplsAt(data, at, end)) return "mpls";
  if (port === GRE_PORT && (word & 0x4fff_0000) === 0 && etherTypeName(word & 0xffff)) return "gre";
  return anyPortTunnelAt(data, at, end);
}

/** Clouds and container networks move these to other ports, so the packet inside has to fit too. */
function anyPortTunnelAt(data: Uint8Array, at: number, end: number): Layer | undefined {
  if (isBareIp(data, at, end)) return "ip";
  if (data[at + 7] !== 0 || data[at] >= 0x40) return undefined;
  if (uint32At(data, at) === 0x0800_0000 && isEthernetAt(data, at + 8, end)) return "vxlan";
  const [type, innerAt] = [uint16At(data, at + 2), at + 8 + data[at] * 4];
  if (type === 0x6558) return isEthernetAt(data, innerAt, end) ? "geneve" : undefined;
  return (type === 0x0800 || type === 0x86dd) && isIpAt(data, innerAt, end) ? "geneve" : undefined;
}

/** Linux's foo-over-UDP. QUIC's short headers start alike, so more than the one length has to fit. */
function isBareIp(data: Uint8Array, at: number, end: number): boolean {
  const isLikely =
    data[at] === 0x45
      ? (uint16At(data, at + 6) & 0xbfff) === 0
      : data[at + 6] === UDP && uint16At(data, at + 44) === end - at - 40;
  return isLikely && isIpAt(data, at, end, 0);
}

function isL2tpData(word: number, length: number): boolean {
  const flags = word >>> 16;
  return flags === 3 || ((flags & 0xb4ff) === 2 && (!(flags & 0x4000) || (word & 0xffff) === length));
}

function isMplsAt(data: Uint8Array, start: number, end: number): boolean {
  for (let at = start + 4; at <= start + 4 * MAX_LABELS; at += 4) {
    if (data[at - 2] & 1)
      return isIpAt(data, at, end) || isEthernetAt(data, at, end) || isEthernetAt(data, at + 4, end);
  }
  return false;
}
