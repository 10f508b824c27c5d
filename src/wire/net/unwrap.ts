import { DecodeError, expectDecodeError } from "../../base/bytes/errors.js";
import { inHex, Reader } from "../../base/bytes/reader.js";
import type { Trace } from "../../base/bytes/trace.js";
import { Defragmenter } from "./fragments.js";
import { findUdpInIp, likelyLink, SEARCH_DEPTH } from "./heuristics.js";
import { type IcmpError, readIcmpError } from "./icmp.js";
import { IpHeader, layerOfProtocol, TCP } from "./ip.js";
import { type DeadEnd, type Decoder, layerOfLinkType, type Next, type RareLayer } from "./layers.js";
import * as link from "./link.js";
import { SocksRelays } from "./socks.js";
import { TAG_DECODERS } from "./tags.js";
import { readTcpSegment, type TcpSegment } from "./tcp.js";
import * as tunnels from "./tunnels.js";
import { commonTunnelAt, MIN_TUNNEL_LENGTH, rareTunnelAt } from "./udp-tunnels.js";
import { readSubframe, SUBFRAME_HEADER_LENGTH, WIFI_DECODERS } from "./wifi.js";

/** The most headers that one frame may stack. A VXLAN tunnel with VLAN tags outside and in has nine. */
const MAX_LAYERS = 32;

/** Smaller UDP payloads cannot hold a client's Initial, and are only searched once a larger one has held a datagram. */
const MIN_SEARCHED_PAYLOAD = 1200 + MIN_TUNNEL_LENGTH;

const RARE_DECODERS: Record<RareLayer, Decoder> = { ...WIFI_DECODERS, ...TAG_DECODERS, ...tunnels.TUNNEL_DECODERS };

/** The field tree's name for the buffer that IP fragments were put together in. */
export const REASSEMBLED_SOURCE = "Reassembled IP";

export interface LinkFrame {
  number: number;
  seconds: number;
  linkType: number;
  data: Uint8Array;
  start: number;
  end: number;
  originalLength: number;
}

/**
 * Takes frames down to their innermost UDP payload. Most frames are of no interest, so the result is left in this
 * object's own fields, and the caller copies out what it wants.
 */
export class Unwrapper {
  /** After `unwrap`: on the UDP payload. */
  readonly reader = new Reader(Buffer.alloc(0));
  readonly ip = new IpHeader();
  readonly defragmenter = new Defragmenter();
  sourcePort = 0;
  destinationPort = 0;
  /** The payload's length on the wire, which the snap length may have cut. */
  length = 0;
  /** The frames that the datagram came in, if it was fragmented. */
  fragments: number[] | undefined;
  /** Whether those fragments overlapped, so that the receiver may have seen other bytes, or none. */
  fragmentsOverlap = false;
  /** Whether a rare header or a heuristic led to the datagram. A capture's digest leaves such datagrams out. */
  excludedFromDigest = false;
  /** Whether only `search` found it. */
  wasSearched = false;
  private readonly relays = new SocksRelays();
  /** Where the current buffer would end had nothing been cut. */
  private wireEnd = 0;
  private hasFoundInPayload = false;
  /** Where a search starts: after the last IP or UDP header, since any link header may have been misread. */
  private innerAt = 0;
  /** What is left of an 802.11 frame that holds several packets. */
  private subframes: { data: Uint8Array; position: number; end: number; wireEnd: number } | undefined;

  /** Returns why the frame holds no UDP datagram, or nothing if it does. */
  unwrap(frame: LinkFrame, trace?: Trace): DeadEnd | undefined {
    this.reader.trace = trace;
    this.subframes = undefined;
    const deadEnd = this.unwrapAs(layerOfLinkType(frame.linkType), frame);
    if (!deadEnd || !mayBeMislabelled(deadEnd)) return deadEnd;
    const likely = likelyLink(frame.data, frame.start, frame.start + frame.originalLength);
    if (!likely || likely === layerOfLinkType(frame.linkType)) return deadEnd;
    trace?.fields.splice(0);
    const secondDeadEnd = this.unwrapAs(likely, frame);
    this.excludedFromDigest = true;
    return secondDeadEnd;
  }

  /** Whether the frame holds another packet after the one that was unwrapped. */
  get hasMore(): boolean {
    return this.subframes !== undefined;
  }

  /** As `unwrap`, for that next packet. */
  unwrapMore(frame: LinkFrame): DeadEnd | undefined {
    if (!this.subframes) return "not_ip";
    const { data, position, end, wireEnd } = this.subframes;
    this.moveTo(data, position, end, wireEnd);
    return this.descend("subframe", frame);
  }

  /**
   * The last resort, where `unwrap` gave this dead end, or a payload that the caller does not know: looks in what is
   * left for a UDP datagram, and unwraps that instead. Without one, nothing changes.
   */
  search(frame: LinkFrame, deadEnd: DeadEnd | undefined): DeadEnd | undefined {
    const { reader, innerAt } = this;
    if (!this.isWorthSearching(deadEnd)) return deadEnd;
    const last = Math.min(reader.end - MIN_TUNNEL_LENGTH, innerAt + SEARCH_DEPTH[deadEnd ? "frame" : "payload"]);
    const at = findUdpInIp(reader.data, innerAt, last, this.wireEnd);
    if (at < 0) return deadEnd;
    if (innerAt === frame.start) reader.trace?.fields.splice(0);
    reader.position = innerAt;
    reader.skip(at - innerAt, "Unknown headers");
    this.hasFoundInPayload ||= deadEnd === undefined;
    this.wasSearched = true;
    this.excludedFromDigest = true;
    return this.descend("ip", frame);
  }

  /** Once, after `unwrap` gave "icmp": the message, if it is an error about a UDP datagram. */
  icmpError(): IcmpError | undefined {
    const error = this.reader.tolerate(() => readIcmpError(this.reader, this.ip));
    return error instanceof DecodeError ? undefined : error;
  }

  /** Once, after `unwrap` gave "not_udp": the segment, if the packet is TCP with a whole header. */
  tcpSegment(): TcpSegment | undefined {
    if (this.ip.protocol !== TCP) return undefined;
    const segment = this.reader.tolerate(() => readTcpSegment(this.reader, this.ip, this.wireEnd));
    return segment instanceof DecodeError ? undefined : segment;
  }

  private isWorthSearching(deadEnd: DeadEnd | undefined): boolean {
    if (deadEnd === undefined) return this.length >= MIN_SEARCHED_PAYLOAD || this.hasFoundInPayload;
    return deadEnd === "not_udp" ? this.ip.protocol !== TCP && !this.ip.isFragment : mayBeMislabelled(deadEnd);
  }

  private unwrapAs(first: Next, frame: LinkFrame): DeadEnd | undefined {
    this.moveTo(frame.data, frame.start, frame.end, frame.start + frame.originalLength);
    return this.descend(first, frame);
  }

  private moveTo(data: Uint8Array, position: number, end: number, wireEnd: number): void {
    const { reader } = this;
    reader.data = data;
    reader.position = position;
    reader.end = end;
    this.wireEnd = wireEnd;
    this.innerAt = position;
    this.fragments = undefined;
    this.fragmentsOverlap = false;
    this.excludedFromDigest = false;
    this.wasSearched = false;
  }

  private descend(first: Next, frame: LinkFrame): DeadEnd | undefined {
    const { reader } = this;
    try {
      return this.readLayers(first, frame);
    } catch (error) {
      const { message } = expectDecodeError(error);
      reader.trace?.abandon(0, reader.position, reader.end, message);
      return reader.end < this.wireEnd ? "cut_header" : "bad_header";
    }
  }

  private readLayers(first: Next, frame: LinkFrame): DeadEnd | undefined {
    const { reader } = this;
    let next: Next | undefined = first;
    for (let depth = 0; depth <= MAX_LAYERS; depth++) {
      // biome-ignore format: one layer a line
      switch (next) {
        case "ethernet": next = link.readEthernet(reader); break;
        case "ip": next = this.readIp(frame); break;
        case "udp": next = this.readUdp(); break;
        case undefined: case "not_udp": return next; // the usual ends, ahead of the rare layers
        case "vlan": next = link.readVlan(reader); break;
        case "linux_cooked": next = link.readLinuxCooked(reader); break;
        case "linux_cooked_v2": next = link.readLinuxCookedV2(reader); break;
        case "loopback": next = link.readLoopback(reader); break;
        case "snap": next = link.readSnap(reader); break;
        case "ppp": next = link.readPpp(reader); break;
        case "pppoe": next = link.readPppoe(reader); break;
        case "cisco_hdlc": next = link.readCiscoHdlc(reader); break;
        case "mpls": next = link.readMpls(reader); break;
        case "nflog": next = link.readNflog(reader); break;
        case "pktap": next = link.readPktap(reader); break;
        case "gre": next = tunnels.readGre(reader); break;
        case "erspan2": next = tunnels.readErspan2(reader); break;
        case "erspan3": next = tunnels.readErspan3(reader); break;
        case "vxlan": next = tunnels.readVxlan(reader); break;
        case "geneve": next = tunnels.readGeneve(reader); break;
        case "gtp": next = tunnels.readGtp(reader); break;
        case "subframe": next = this.readSubframe(); break;
        default:
          if (!isRareLayer(next)) return next;
          this.excludedFromDigest = true;
          next = RARE_DECODERS[next](reader);
      }
      reader.trace?.end();
    }
    return "tunnel_too_deep";
  }

  private readSubframe(): Next {
    const { data, end } = this.reader;
    this.excludedFromDigest = true;
    this.subframes = undefined;
    const position = readSubframe(this.reader);
    if (position + SUBFRAME_HEADER_LENGTH < end) this.subframes = { data, position, end, wireEnd: this.wireEnd };
    return "snap";
  }

  private readIp(frame: LinkFrame): Next {
    const { reader, ip } = this;
    ip.read(reader);
    if (ip.payloadEnd > 0) this.wireEnd = ip.payloadEnd;
    if (reader.remaining < 0) return "bad_header";
    this.innerAt = reader.position;
    const next = layerOfProtocol(ip.protocol);
    if (!ip.isFragment) return next;
    // In IPv6 only the first fragment tells what the packet holds.
    const isIgnored = ip.addressLength === 4 && next === "not_udp" && ip.protocol !== TCP && !ip.hasExtensionHeader;
    return isIgnored ? next : this.reassemble(frame);
  }

  private reassemble({ number, seconds }: LinkFrame): Next {
    const { reader, ip } = this;
    const sentLength = this.wireEnd - reader.position;
    const whole = this.defragmenter.add(ip, reader.rest("Fragment"), sentLength, number, seconds);
    if (!whole) return "fragment";
    reader.data = whole.payload;
    reader.position = 0;
    this.innerAt = 0;
    reader.end = whole.payload.length;
    if (reader.trace) reader.trace.source = REASSEMBLED_SOURCE;
    this.wireEnd = whole.length;
    this.fragments = [...(this.fragments ?? []), ...whole.frames];
    this.fragmentsOverlap ||= whole.overlaps;
    ip.protocol = whole.protocol;
    ip.moreFragments = false;
    ip.fragmentOffset = 0;
    ip.readExtensionHeaders(reader);
    return ip.isFragment ? "bad_header" : layerOfProtocol(ip.protocol);
  }

  /** RFC 768 */
  private readUdp(): Next | undefined {
    const { reader } = this;
    reader.begin("UDP");
    this.sourcePort = reader.u16("Source port");
    this.destinationPort = reader.u16("Destination port");
    const declared = reader.u16("Length") - 8;
    reader.u16("Checksum", inHex);
    reader.trace?.label(undefined, `${this.sourcePort} → ${this.destinationPort}`);
    // With segmentation offload the field may be 0, or the length of one segment, so IP's length counts.
    this.length = this.wireEnd - reader.position;
    if (declared > 0 && declared < this.length && this.length - declared < 20) this.length = declared;
    if (this.length < reader.remaining) reader.end = reader.position + this.length;
    this.innerAt = reader.position;
    return reader.remaining < MIN_TUNNEL_LENGTH ? undefined : this.findTunnel();
  }

  private findTunnel(): Next | undefined {
    const { reader, sourcePort, destinationPort } = this;
    const { data, position } = reader;
    const common = commonTunnelAt(data, position, sourcePort, destinationPort);
    if (common) return common;
    const rare = rareTunnelAt(data, position, position + this.length, sourcePort, destinationPort);
    if (!rare && !this.relays.unwrap(reader, this)) return undefined;
    this.length -= reader.position - position;
    this.excludedFromDigest = true;
    return rare;
  }
}

const isRareLayer = (next: Next): next is RareLayer => next in RARE_DECODERS;

/** Whether the frame may be another kind than its headers were taken for. */
const mayBeMislabelled = (deadEnd: DeadEnd): boolean =>
  deadEnd === "not_ip" || deadEnd === "bad_header" || deadEnd === "unsupported_link";
