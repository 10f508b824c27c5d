import { inHex, names, type Reader } from "../../base/bytes/reader.js";
import { formatAddress } from "./address.js";
import type { Next } from "./layers.js";

const HOP_BY_HOP = 0;
export const TCP = 6;
export const UDP = 17;
const ROUTING = 43;
const FRAGMENT = 44;
const AUTHENTICATION = 51;
const DESTINATION_OPTIONS = 60;

const PROTOCOLS: Record<number, [name: string, next: Next]> = {
  [HOP_BY_HOP]: ["hop-by-hop options", "not_udp"],
  1: ["ICMP", "icmp"],
  4: ["IPv4", "ip"],
  [TCP]: ["TCP", "not_udp"],
  [UDP]: ["UDP", "udp"],
  41: ["IPv6", "ip"],
  [ROUTING]: ["routing header", "not_udp"],
  [FRAGMENT]: ["fragment header", "not_udp"],
  47: ["GRE", "gre"],
  [AUTHENTICATION]: ["authentication header", "not_udp"],
  58: ["ICMPv6", "icmp"],
  [DESTINATION_OPTIONS]: ["destination options", "not_udp"],
  97: ["EtherIP", "ether_ip"],
  115: ["L2TP", "l2tp_in_ip"],
  137: ["MPLS", "mpls"],
  143: ["Ethernet", "ethernet"],
};

const protocolName = names(Object.fromEntries(Object.entries(PROTOCOLS).map(([code, [name]]) => [code, name])));

export function isKnownProtocol(protocol: number): boolean {
  return PROTOCOLS[protocol] !== undefined;
}

export function layerOfProtocol(protocol: number): Next {
  return PROTOCOLS[protocol]?.[1] ?? "not_udp";
}

/** What an IPv4 or IPv6 header says. One object is filled again for every header, so that skipping allocates nothing. */
export class IpHeader {
  /** The source address is at `addressAt` in `data`, and the destination follows it. */
  data: Uint8Array = Buffer.alloc(0);
  addressAt = 0;
  addressLength = 4;
  protocol = 0;
  hopLimit = 0;
  /** Where the payload ends according to the header, perhaps beyond what was captured; 0 if the header leaves it open. */
  payloadEnd = 0;
  identification = 0;
  fragmentOffset = 0;
  moreFragments = false;

  get source(): string {
    return formatAddress(this.data, this.addressAt, this.addressLength);
  }

  get destination(): string {
    return formatAddress(this.data, this.addressAt + this.addressLength, this.addressLength);
  }

  get isFragment(): boolean {
    return this.moreFragments || this.fragmentOffset > 0;
  }

  /** Reads either version, with its options or extension headers, and leaves the reader on the payload. */
  read(reader: Reader): void {
    const version = reader.peek() >> 4;
    if (version === 4) this.readV4(reader);
    else if (version === 6) this.readV6(reader);
    else throw reader.error(reader.done ? "the IP header is missing" : `IP version ${version} is unknown`);
    // Segmentation offload leaves the length 0. Otherwise it cuts off the link's padding and trailer.
    if (this.payloadEnd > 0 && this.payloadEnd < reader.end) reader.end = this.payloadEnd;
    if (!this.isFragment) this.readExtensionHeaders(reader);
  }

  /** RFC 8200 4. Stops after a fragment header, since what follows is a piece of something larger. */
  readExtensionHeaders(reader: Reader): void {
    while (!this.isFragment && this.hasExtensionHeader) {
      const type = this.protocol;
      reader.begin(protocolName(type) ?? "");
      this.protocol = reader.u8("Next header", protocolName);
      const length = reader.u8("Length");
      if (type === FRAGMENT) {
        const offsetAndFlags = reader.u16("Offset and flags", inHex);
        this.fragmentOffset = offsetAndFlags & 0xfff8;
        this.moreFragments = (offsetAndFlags & 1) === 1;
        this.identification = reader.u32("Identification", inHex);
      } else {
        reader.skip(type === AUTHENTICATION ? length * 4 + 6 : length * 8 + 6, "Data");
      }
      reader.trace?.end();
    }
  }

  get hasExtensionHeader(): boolean {
    const type = this.protocol;
    if (this.addressLength === 4) return type === AUTHENTICATION;
    return (
      type === HOP_BY_HOP ||
      type === ROUTING ||
      type === FRAGMENT ||
      type === AUTHENTICATION ||
      type === DESTINATION_OPTIONS
    );
  }

  /** RFC 791 3.1 */
  private readV4(reader: Reader): void {
    const start = reader.position;
    reader.begin("IPv4");
    const first = reader.u8("Version and header length", inHex);
    reader.trace?.bits(first, 0xf0, "Version");
    reader.trace?.bits(first, 0x0f, "Header length", `${(first & 0x0f) * 4} bytes`);
    reader.u8("Differentiated services", inHex);
    const length = reader.u16("Total length");
    this.payloadEnd = length === 0 ? 0 : start + length;
    this.identification = reader.u16("Identification", inHex);
    const flags = reader.u16("Flags and offset", inHex);
    reader.trace?.bits(flags, 0x4000, "Don't fragment");
    reader.trace?.bits(flags, 0x2000, "More fragments");
    reader.trace?.bits(flags, 0x1fff, "Fragment offset");
    this.moreFragments = (flags & 0x2000) !== 0;
    this.fragmentOffset = (flags & 0x1fff) * 8;
    this.hopLimit = reader.u8("Time to live");
    this.protocol = reader.u8("Protocol", protocolName);
    reader.u16("Checksum", inHex);
    this.readAddresses(reader, 4);
    if (first !== 0x45) reader.skip((first & 0x0f) * 4 - 20, "Options");
  }

  /** RFC 8200 3 */
  private readV6(reader: Reader): void {
    const start = reader.position;
    reader.begin("IPv6");
    const first = reader.u32("Version, class and flow", inHex);
    reader.trace?.bits(first, 0xf0000000, "Version");
    reader.trace?.bits(first, 0x0ff00000, "Traffic class");
    reader.trace?.bits(first, 0x000fffff, "Flow label");
    const length = reader.u16("Payload length");
    this.payloadEnd = length === 0 ? 0 : start + 40 + length;
    this.protocol = reader.u8("Next header", protocolName);
    this.hopLimit = reader.u8("Hop limit");
    this.moreFragments = false;
    this.fragmentOffset = 0;
    this.readAddresses(reader, 16);
  }

  private readAddresses(reader: Reader, length: number): void {
    this.data = reader.data;
    this.addressAt = reader.position;
    this.addressLength = length;
    reader.skip(length, "Source");
    reader.trace?.explain(this.source);
    reader.skip(length, "Destination");
    reader.trace?.explain(this.destination);
    reader.trace?.label(undefined, `${this.source} → ${this.destination}`);
  }
}
