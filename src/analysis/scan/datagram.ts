import { copyOf, NO_BYTES } from "../../base/bytes/bytes.js";
import { ShortBytes } from "../../base/bytes/short-bytes.js";
import { type CapturedFrame, type Time, timeOf } from "../../wire/capture/frame.js";
import { addressText } from "../../wire/net/address.js";
import type { IpHeader } from "../../wire/net/ip.js";
import { isOutgoing } from "../../wire/net/link.js";
import { endpointKey } from "./lookup-keys.js";

export interface UdpHeader {
  ip: IpHeader;
  sourcePort: number;
  destinationPort: number;
  length: number;
}

export const sourceKeyIn = ({ ip, sourcePort }: UdpHeader): number =>
  endpointKey(ip.data, ip.addressAt, ip.addressLength, sourcePort);

export const destinationKeyIn = ({ ip, destinationPort }: UdpHeader): number =>
  endpointKey(ip.data, ip.addressAt + ip.addressLength, ip.addressLength, destinationPort);

/** A UDP datagram that may be QUIC. Its payload and addresses are borrowed, until `keep` is called. */
export class Datagram {
  captureId: number | undefined = undefined;
  readonly frame: number;
  /** All the frames that it came in, if IP fragmented it. */
  fragments: number[] | undefined = undefined;
  /** Whether those overlapped. */
  fragmentsOverlap = false;
  /** Whether it lay behind unknown headers, and was found by a search. */
  wasSearched = false;
  time: Time | null = null;
  /** The `endpointKey`s, by which endpoints are compared. Their addresses become text only for a record. */
  sourceKey = 0;
  destinationKey = 0;
  sourcePort = 0;
  destinationPort = 0;
  /** IPv4's time to live, or IPv6's hop limit. */
  hopLimit = 0;
  /** The capture says that its host sent it, as those of `tcpdump -i any` do. */
  isOutgoing = false;
  payload: Uint8Array;
  /** On the wire. More than the payload holds if the snap length cut it. */
  readonly length: number;
  /** How many bytes of the frame were captured. */
  capturedLength: number;
  /** The source's address, and right after it the destination's. */
  private addresses = NO_BYTES;
  private addressAt = 0;
  private addressLength = 0;

  /** A payload without the layers below it. Its addresses are empty. */
  constructor(frame: number, payload: Uint8Array, length = payload.length) {
    this.frame = frame;
    this.payload = payload;
    this.length = length;
    this.capturedLength = payload.length;
  }

  static in(frame: CapturedFrame, udp: UdpHeader, payload: Uint8Array, captureId: number | undefined): Datagram {
    const datagram = new Datagram(frame.number, payload, udp.length);
    datagram.captureId = captureId;
    datagram.time = timeOf(frame);
    datagram.sourceKey = sourceKeyIn(udp);
    datagram.destinationKey = destinationKeyIn(udp);
    datagram.sourcePort = udp.sourcePort;
    datagram.destinationPort = udp.destinationPort;
    datagram.hopLimit = udp.ip.hopLimit;
    datagram.isOutgoing = isOutgoing(frame);
    datagram.capturedLength = frame.end - frame.start;
    datagram.addresses = udp.ip.data;
    datagram.addressAt = udp.ip.addressAt;
    datagram.addressLength = udp.ip.addressLength;
    return datagram;
  }

  get sourceAddress(): ShortBytes {
    return ShortBytes.of(this.addresses, this.addressAt, this.addressLength);
  }

  get destinationAddress(): ShortBytes {
    return ShortBytes.of(this.addresses, this.addressAt + this.addressLength, this.addressLength);
  }

  get source(): string {
    return addressText(this.sourceAddress);
  }

  get destination(): string {
    return addressText(this.destinationAddress);
  }

  /** Copies what is borrowed. */
  keep(): void {
    this.payload = copyOf(this.payload);
    this.addresses = copyOf(this.addresses, this.addressAt, this.addressAt + 2 * this.addressLength);
    this.addressAt = 0;
  }
}
