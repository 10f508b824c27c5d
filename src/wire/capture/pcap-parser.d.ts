declare module "pcap-parser" {
  import type { Readable } from "node:stream";

  interface Packet {
    header: { timestampSeconds: number; timestampMicroseconds: number; capturedLength: number; originalLength: number };
    data: Buffer;
  }

  export function parse(input: Readable): { on(event: "packet", listener: (packet: Packet) => void): void };
}
