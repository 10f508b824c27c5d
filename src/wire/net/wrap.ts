import { concat, uint16At } from "../../base/bytes/bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import { UDP } from "./ip.js";

export interface Endpoint {
  /** 4 or 16 bytes, the same at both ends. */
  address: Uint8Array;
  port: number;
}

const HOP_LIMIT = 64;

/** Wraps a UDP payload in an Ethernet frame with correct checksums. */
export function wrapDatagram(from: Endpoint, to: Endpoint, payload: Uint8Array): Uint8Array {
  const addresses = concat(from.address, to.address);
  const length = 8 + payload.length;
  const udp = new Writer().u16(from.port).u16(to.port).u16(length).u16(0).bytes(payload).finish();
  // Both IP versions' pseudo-headers add up to this (RFC 768, RFC 8200 8.1). A checksum of 0 is sent as all ones.
  setChecksum(udp, 6, sum(addresses) + UDP + length + sum(udp));

  const frame = new Writer().bytes(macOf(to)).bytes(macOf(from));
  if (from.address.length === 16) {
    return frame.u16(0x86dd).u32(0x6000_0000).u16(length).u8(UDP).u8(HOP_LIMIT).bytes(addresses).bytes(udp).finish();
  }
  const ip = new Writer()
    .u16(0x4500)
    .u16(20 + length)
    .u32(0x4000)
    .u8(HOP_LIMIT)
    .u8(UDP)
    .u16(0)
    .bytes(addresses)
    .finish();
  setChecksum(ip, 10, sum(ip));
  return frame.u16(0x0800).bytes(ip).bytes(udp).finish();
}

/** A locally administered address that ends like the IP address. */
function macOf({ address }: Endpoint): Uint8Array {
  return Uint8Array.of(2, 0, ...address.subarray(-4));
}

function sum(bytes: Uint8Array): number {
  let total = 0;
  for (let at = 0; at < bytes.length; at += 2) total += at + 1 < bytes.length ? uint16At(bytes, at) : bytes[at] << 8;
  return total;
}

/** RFC 1071 */
function setChecksum(header: Uint8Array, at: number, total: number): void {
  const checksum = 0xffff - (total % 0xffff);
  header[at] = checksum >> 8;
  header[at + 1] = checksum;
}
