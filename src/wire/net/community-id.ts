/** Community ID version 1 with seed 0: https://github.com/corelight/community-id-spec */
import { hash } from "node:crypto";
import { hexDigits, NO_BYTES, toHex } from "../../base/bytes/bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import { parseAddress } from "./address.js";

const PROTOCOLS = { tcp: 6, udp: 17 };

type End = [address: string, port: number];

/** The same for both directions of a flow, since the lower end goes first. */
export function communityId(protocol: keyof typeof PROTOCOLS, ...ends: [End, End]): string {
  const [low, high] = ends
    .map(([address, port]) => toHex(parseAddress(address) ?? NO_BYTES) + hexDigits(port, 4))
    .sort();
  const addresses = new Writer().u16(0).hex(low.slice(0, -4)).hex(high.slice(0, -4));
  const flow = addresses.u8(PROTOCOLS[protocol]).u8(0).hex(low.slice(-4)).hex(high.slice(-4));
  return `1:${hash("sha1", flow.finish(), "base64")}`;
}
