import { inHex, type Reader } from "../../base/bytes/reader.js";
import type { IpHeader } from "./ip.js";

export const TCP_SYN = 0x02;

/** Its IP header and payload are borrowed: both change with the next frame. */
export interface TcpSegment {
  ip: IpHeader;
  sourcePort: number;
  destinationPort: number;
  sequence: number;
  acknowledgment: number;
  flags: number;
  payload: Uint8Array;
  /** On the wire. More than the payload holds if the snap length cut it. */
  length: number;
}

/** RFC 9293 3.1. `wireEnd` is where the reader would end had nothing been cut. */
export function readTcpSegment(reader: Reader, ip: IpHeader, wireEnd: number): TcpSegment {
  reader.begin("TCP");
  const sourcePort = reader.u16("Source port");
  const destinationPort = reader.u16("Destination port");
  const sequence = reader.u32("Sequence number");
  const acknowledgment = reader.u32("Acknowledgment number");
  const headerLength = (reader.u8("Data offset", inHex) >> 4) * 4;
  const flags = reader.u8("Flags", inHex);
  reader.u16("Window");
  reader.u16("Checksum", inHex);
  reader.u16("Urgent pointer");
  reader.skip(headerLength - 20, "Options");
  reader.trace?.end(`${sourcePort} → ${destinationPort}`);
  const length = wireEnd - reader.position;
  return { ip, sourcePort, destinationPort, sequence, acknowledgment, flags, payload: reader.unread, length };
}
