import { uint16At } from "../../base/bytes/bytes.js";
import { mayHoldUdp, SEARCH_DEPTH } from "./heuristics.js";
import type { IpHeader } from "./ip.js";
import { LINK_ETHERNET } from "./layers.js";
import { mayBeRelayed } from "./socks.js";
import { commonTunnelAt, MIN_TUNNEL_LENGTH, mayBeTunnel, rareTunnelAt } from "./udp-tunnels.js";
import type { LinkFrame } from "./unwrap.js";

const IP_AT = 14;
const UDP_AT = IP_AT + 20;
const PAYLOAD_AT = UDP_AT + 8;

export const TCP_FRAME = -1;
const OTHER_FRAME = -2;

/**
 * The fast path past the commonest frames: whole, unfragmented IPv4 without options, on Ethernet, outside any tunnel.
 * For UDP it gives where the payload starts, and that runs to the frame's end. A test compares it with the Unwrapper.
 */
export function plainUdpPayloadOffset({ linkType, data, start, end, originalLength }: LinkFrame): number {
  const length = end - start;
  if (linkType !== LINK_ETHERNET || length <= PAYLOAD_AT || length !== originalLength) return OTHER_FRAME;
  const ip = start + IP_AT;
  const isPlain =
    uint16At(data, ip - 2) === 0x0800 &&
    data[ip] === 0x45 &&
    uint16At(data, ip + 2) === length - IP_AT &&
    (uint16At(data, ip + 6) & 0x3fff) === 0;
  if (!isPlain) return OTHER_FRAME;
  if (data[ip + 9] === 6) return TCP_FRAME;
  const udp = start + UDP_AT;
  const isUdp = data[ip + 9] === 17 && uint16At(data, udp + 4) === length - UDP_AT;
  const payload = start + PAYLOAD_AT;
  return isUdp && !mayWrap(data, payload, end, uint16At(data, udp), uint16At(data, udp + 2)) ? payload : OTHER_FRAME;
}

/** Fills in what a connection needs of the IP header, for a payload at that offset. */
export function readPlainIp(data: Uint8Array, payloadAt: number, ip: IpHeader): void {
  const at = payloadAt - PAYLOAD_AT + IP_AT;
  ip.data = data;
  ip.addressAt = at + 12;
  ip.hopLimit = data[at + 8];
}

/** Whether unwrapping might find something in a payload, or a search in one whose second bit is clear. */
function mayWrap(data: Uint8Array, at: number, end: number, sourcePort: number, port: number): boolean {
  // As QUIC's packets mostly start. Which of those are searched is the caller's business.
  if (data[at] & 0x40) return mayBeTunnel(data, at, end, sourcePort, port);
  return (
    commonTunnelAt(data, at, sourcePort, port) !== undefined ||
    rareTunnelAt(data, at, end, sourcePort, port) !== undefined ||
    mayBeRelayed(data, at) ||
    mayHoldUdp(data, at, Math.min(end - MIN_TUNNEL_LENGTH, at + SEARCH_DEPTH.payload))
  );
}
