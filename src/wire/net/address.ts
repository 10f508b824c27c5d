import { isIP } from "node:net";
import { uint16At } from "../../base/bytes/bytes.js";
import type { ShortBytes } from "../../base/bytes/short-bytes.js";

const DECIMAL = Array.from({ length: 256 }, (_, byte) => String(byte));
const DOTTED = DECIMAL.map((digits) => `${digits}.`);

/** Dotted decimal, or for 16 bytes the canonical form of RFC 5952. */
export function formatAddress(data: Uint8Array, at = 0, length = data.length): string {
  if (length === 4) return DOTTED[data[at]] + DOTTED[data[at + 1]] + DOTTED[data[at + 2]] + DECIMAL[data[at + 3]];
  const groups: string[] = [];
  let [runStart, runLength, zeros] = [0, 0, 0];
  for (let index = 0; index < 8; index++) {
    const group = uint16At(data, at + index * 2);
    groups.push(group.toString(16));
    zeros = group === 0 ? zeros + 1 : 0;
    if (zeros > runLength) [runStart, runLength] = [index + 1 - zeros, zeros];
  }
  if (runStart === 0 && runLength === 5 && groups[5] === "ffff") return `::ffff:${formatAddress(data, at + 12, 4)}`;
  if (runLength < 2) return groups.join(":");
  return `${groups.slice(0, runStart).join(":")}::${groups.slice(runStart + runLength).join(":")}`;
}

export const addressText = (address: ShortBytes): string =>
  address.length === 0 ? "" : formatAddress(address.borrow(), 0, address.length);

/** The 4 or 16 bytes of an address in any of its usual spellings. */
export function parseAddress(text: string): Uint8Array | undefined {
  const version = isIP(text);
  if (version === 4) return new Uint8Array(text.split(".").map(Number));
  if (version === 0) return undefined;
  const bytesOf = (part: string): number[] =>
    part
      .split(":")
      .filter(Boolean)
      .flatMap((group) => {
        const value = Number.parseInt(group, 16);
        return group.includes(".") ? group.split(".").map(Number) : [value >> 8, value & 0xff];
      });
  const [head, tail = []] = text.replace(/%.*/, "").split("::").map(bytesOf);
  const bytes = new Uint8Array(16);
  bytes.set(head);
  bytes.set(tail, 16 - tail.length);
  return bytes;
}

export function formatEndpoint(address: string, port: number): string {
  return address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
}
