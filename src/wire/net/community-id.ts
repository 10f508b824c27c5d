/** Community ID version 1 with seed 0: https://github.com/corelight/community-id-spec */
import { hash } from "node:crypto";
import { Writer } from "../../base/bytes/writer.js";
import { parseAddress } from "./address.js";

const PROTOCOLS = { tcp: 6, udp: 17 };

type End = [address: string, port: number];

/** The same for both directions of a flow, since the lower end goes first. */
export function communityId(protocol: keyof typeof PROTOCOLS, ...ends: [End, End]): string {
  const [low, high] = ends
    .map(([address, port]) => ({ address: parseAddress(address) ?? new Uint8Array(), port }))
    .sort((a, b) => Buffer.compare(a.address, b.address) || a.port - b.port);
  const flow = new Writer().u16(0).bytes(low.address).bytes(high.address).u8(PROTOCOLS[protocol]).u8(0);
  return `1:${hash("sha1", flow.u16(low.port).u16(high.port).finish(), "base64")}`;
}
