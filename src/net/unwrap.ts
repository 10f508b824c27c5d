import { DecodeError, expectDecodeError } from "../bytes/errors.js";
import { inHex, Reader } from "../bytes/reader.js";
import type { Trace } from "../bytes/trace.js";
import { Defragmenter } from "./fragments.js";
import { type IcmpError, readIcmpError } from "./icmp.js";
import { IpHeader, layerOfProtocol, TCP } from "./ip.js";
import { type DeadEnd, layerOfLinkType, type Next } from "./layers.js";
import * as link from "./link.js";
import { readTcpSegment, type TcpSegment } from "./tcp.js";
import * as tunnels from "./tunnels.js";

/** The most headers that one frame may stack. A VXLAN tunnel with VLAN tags outside and in has nine. */
const MAX_LAYERS = 32;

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
  /** Where the current buffer would end had nothing been cut. */
  private wireEnd = 0;

  /** Returns why the frame holds no UDP datagram, or nothing if it does. */
  unwrap(frame: LinkFrame, trace?: Trace): DeadEnd | undefined {
    const { reader } = this;
    reader.data = frame.data;
    reader.position = frame.start;
    reader.end = frame.end;
    reader.trace = trace;
    this.wireEnd = frame.start + frame.originalLength;
    this.fragments = undefined;
    this.fragmentsOverlap = false;
    try {
      return this.descend(frame);
    } catch (error) {
      const { message } = expectDecodeError(error);
      trace?.abandon(0, reader.position, reader.end, message);
      return reader.end < this.wireEnd ? "cut_header" : "bad_header";
    }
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

  private descend(frame: LinkFrame): DeadEnd | undefined {
    const { reader } = this;
    let next: Next | undefined = layerOfLinkType(frame.linkType);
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
        default: return next;
      }
      reader.trace?.end();
    }
    return "tunnel_too_deep";
  }

  private readIp(frame: LinkFrame): Next {
    const { reader, ip } = this;
    ip.read(reader);
    if (ip.payloadEnd > 0) this.wireEnd = ip.payloadEnd;
    if (reader.remaining < 0) return "bad_header";
    const next = layerOfProtocol(ip.protocol);
    if (!ip.isFragment) return next;
    // In IPv6 only the first fragment tells what the packet holds.
    const isOfNoUse = ip.addressLength === 4 && next === "not_udp" && ip.protocol !== TCP && !ip.hasExtensionHeader;
    return isOfNoUse ? next : this.reassemble(frame);
  }

  private reassemble({ number, seconds }: LinkFrame): Next {
    const { reader, ip } = this;
    const sentLength = this.wireEnd - reader.position;
    const whole = this.defragmenter.add(ip, reader.rest("Fragment"), sentLength, number, seconds);
    if (!whole) return "fragment";
    reader.data = whole.payload;
    reader.position = 0;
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
    return tunnels.tunnelIn(reader, this.sourcePort, this.destinationPort);
  }
}
