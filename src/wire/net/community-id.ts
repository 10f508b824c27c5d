/** Community ID version 1 with seed 0: https://github.com/corelight/community-id-spec */
import { hash } from "node:crypto";
import { NO_BYTES } from "../../base/bytes/bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import { parseAddress } from "./address.js";

const PROTOCOLS = { tcp: 6, udp: 17 };

type End = [address: string, port: number];

/** The same for both directions of a flow, since the lower end goes first. */
export function communityId(protocol: keyof typeof PROTOCOLS, ...ends: [End, End]): string {
  const [a, b] = ends.map(([address, port]) => ({ address: parseAddress(address) ?? NO_BYTES, port }));
  const [low, high] = (Buffer.compare(a.address, b.address) || a.port - b.port) < 0 ? [a, b] : [b, a];
  const flow = new Writer().u16(0).bytes(low.address).bytes(high.address);
  flow.u8(PROTOCOLS[protocol]).u8(0).u16(low.port).u16(high.port);
  return `1:${hash("sha1", flow.finish(), "base64")}`;
}
