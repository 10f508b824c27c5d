/** A frame's headers, as the decoders of net/ traced them. */
import { toHex, uint16At } from "../../base/bytes/bytes.js";
import { Trace, type TracedField } from "../../base/bytes/trace.js";
import type { CapturedFrame } from "../../wire/capture/frame.js";
import { REASSEMBLED_SOURCE, type Unwrapper } from "../../wire/net/unwrap.js";

export interface FrameLayer {
  /** As the field tree names it, such as `IPv4`. */
  name: string;
  /** From the header's start to the end of the frame. */
  bytes: Uint8Array;
  /** For UDP, if the conversations are numbered. Times are in nanoseconds. */
  stream?: { index: number; sinceFirst: bigint; sincePrevious: bigint };
}

/** With `isSearched`, its packet lies behind headers that are not known. */
export function layersOf(frame: CapturedFrame, unwrapper: Unwrapper, isSearched: boolean): FrameLayer[] {
  const trace = new Trace("");
  const reached = unwrapper.unwrap(frame, trace);
  const deadEnd = isSearched ? unwrapper.search(frame, reached) : reached;
  if (deadEnd === "not_udp") unwrapper.tcpSegment();
  if (deadEnd === "icmp") unwrapper.icmpError();
  const flatten = ({ name, source, offset, children }: TracedField): FrameLayer[] => {
    if (!children) return [];
    const buffer = source === REASSEMBLED_SOURCE ? unwrapper.reader.data : frame.data;
    // To Wireshark, the outer tag of QinQ is another protocol than `vlan`.
    const isServiceTag = name === "VLAN" && uint16At(buffer, offset - 2) === 0x88a8;
    return [{ name: isServiceTag ? "802.1ad" : name, bytes: buffer.subarray(offset) }, ...children.flatMap(flatten)];
  };
  return trace.fields.flatMap(flatten);
}

/** Of a frame that `plainUdpPayloadOffset` knows: Ethernet, and IPv4 without options. */
export const plainLayers = (frame: Uint8Array, transport: string): FrameLayer[] => [
  { name: "Ethernet", bytes: frame },
  { name: "IPv4", bytes: frame.subarray(14) },
  { name: transport, bytes: frame.subarray(34) },
];

/** The source's and the destination's, of an IP header. */
export function addressesOf({ name, bytes }: FrameLayer): Uint8Array[] {
  const [at, length] = name.endsWith("IPv4") ? [12, 4] : [8, 16];
  return [at, at + length].map((start) => bytes.subarray(start, start + length));
}

/** Numbers pairs of endpoints in the order that they appear in, as `udp.stream` does: in tunnels and ICMP quotes too. */
export class UdpStreams {
  private readonly known = new Map<string, { index: number; first: bigint; last: bigint }>();

  number(layers: FrameLayer[], time: bigint): void {
    let addresses: Uint8Array[] = [];
    for (const layer of layers) {
      if (/IPv[46]$/.test(layer.name)) addresses = addressesOf(layer);
      if (!layer.name.endsWith("UDP")) continue;
      const key = addresses
        .map((address, side) => `${toHex(address)} ${uint16At(layer.bytes, 2 * side)}`)
        .sort()
        .join();
      const stream = this.known.get(key) ?? { index: this.known.size, first: time, last: time };
      layer.stream = { index: stream.index, sinceFirst: time - stream.first, sincePrevious: time - stream.last };
      this.known.set(key, { ...stream, last: time });
    }
  }
}
