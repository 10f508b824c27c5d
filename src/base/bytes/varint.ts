/** QUIC's variable-length integers, RFC 9000 16. Reader and Writer do the coding. */

export const MAX_VARINT = 2n ** 62n - 1n;

/** The width in bytes that a varint's first byte announces. */
export function varintWidth(firstByte: number): number {
  return 1 << (firstByte >> 6);
}

/** The smallest width that holds the value. */
export function minimalVarintWidth(value: number | bigint): number {
  if (typeof value === "number" && value >= 0 && value < 0x4000) return value < 0x40 ? 1 : 2;
  if (value < 0 || value > MAX_VARINT) throw new RangeError(`${value} does not fit a varint`);
  return value < 0x40 ? 1 : value < 0x4000 ? 2 : value < 0x40000000 ? 4 : 8;
}
