import { inHex, type Reader } from "../../base/bytes/reader.js";
import { IpHeader, UDP } from "./ip.js";

export const ICMP_KINDS = [
  "port_unreachable",
  "host_unreachable",
  "net_unreachable",
  "prohibited",
  "too_big",
  "time_exceeded",
  "other",
] as const;
export type IcmpKind = (typeof ICMP_KINDS)[number];

/** An ICMP or ICMPv6 error about a UDP datagram. Its bytes are borrowed from the frame. */
export interface IcmpError {
  kind: IcmpKind;
  /** The address of the host or router that sent the error. */
  sender: string;
  /** Of the next hop, where a `too_big` gives it. */
  mtu: number | null;
  /** The datagram that it is about, in the direction in which that was sent. */
  quoted: {
    ip: IpHeader;
    sourcePort: number;
    destinationPort: number;
    /** As much as was quoted, which may be nothing. */
    payload: Uint8Array;
    /** The payload's length when it was sent. */
    length: number;
  };
}

/** By the code of a Destination Unreachable: RFC 792, RFC 1122 3.2.2.1 and RFC 1812 5.2.7.1. */
const UNREACHABLE_V4: Record<number, IcmpKind> = {
  0: "net_unreachable",
  1: "host_unreachable",
  3: "port_unreachable",
  4: "too_big",
  6: "net_unreachable",
  7: "host_unreachable",
  9: "prohibited",
  10: "prohibited",
  11: "net_unreachable",
  12: "host_unreachable",
  13: "prohibited",
};

/** RFC 4443 3.1 */
const UNREACHABLE_V6: Record<number, IcmpKind> = {
  0: "net_unreachable",
  1: "prohibited",
  3: "host_unreachable",
  4: "port_unreachable",
  5: "prohibited",
  6: "prohibited",
};

/** A Redirect also quotes a datagram, but that one was forwarded. */
function kindOfV4(type: number, code: number): IcmpKind | undefined {
  if (type === 3) return UNREACHABLE_V4[code] ?? "other";
  return type === 11 ? "time_exceeded" : type === 12 ? "other" : undefined;
}

function kindOfV6(type: number, code: number): IcmpKind | undefined {
  if (type === 1) return UNREACHABLE_V6[code] ?? "other";
  return type === 2 ? "too_big" : type === 3 ? "time_exceeded" : type < 128 ? "other" : undefined;
}

/** RFC 792 and RFC 4443. Gives nothing for a message that is no error, or that quotes no UDP header. */
export function readIcmpError(reader: Reader, outer: IpHeader): IcmpError | undefined {
  const isV6 = outer.protocol === 58;
  reader.begin(isV6 ? "ICMPv6" : "ICMP");
  const kind = (isV6 ? kindOfV6 : kindOfV4)(reader.u8("Type"), reader.u8("Code"));
  reader.u16("Checksum", inHex);
  const rest = reader.u32("Rest of header", inHex);
  reader.trace?.end(kind);
  if (!kind) return undefined;
  const mtu = kind === "too_big" ? (isV6 ? rest : rest & 0xffff) || null : null;
  // RFC 4884: where extensions follow the quote, its length is given.
  const quoteLength = !isV6 ? ((rest >> 16) & 0xff) * 4 : kind === "too_big" ? 0 : (rest >>> 24) * 8;
  if (quoteLength >= 128 && quoteLength < reader.remaining) reader.end = reader.position + quoteLength;
  const quoted = readQuote(reader);
  return quoted && { kind, sender: outer.source, mtu, quoted };
}

function readQuote(reader: Reader): IcmpError["quoted"] | undefined {
  const ip = new IpHeader();
  ip.read(reader);
  if (ip.fragmentOffset > 0) return undefined;
  ip.moreFragments = false;
  ip.readExtensionHeaders(reader);
  reader.trace?.end();
  if (ip.protocol !== UDP) return undefined;
  reader.begin("Quoted UDP");
  const sourcePort = reader.u16("Source port");
  const destinationPort = reader.u16("Destination port");
  const length = Math.max(0, reader.u16("Length") - 8);
  reader.u16("Checksum", inHex);
  const payload = reader.rest("Payload");
  reader.trace?.end(`${sourcePort} → ${destinationPort}`);
  return { ip, sourcePort, destinationPort, payload, length };
}
