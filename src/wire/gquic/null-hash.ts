const LIMB = 0xffffff;
export const HASH_LENGTH = 12;

/**
 * What stands in for a tag in a packet that is not encrypted: the low 96 bits of FNV-1a-128, little-endian. No higher
 * bit bears on them, so four limbs of 24 bits are all the state.
 */
export function nullHash(...parts: Uint8Array[]): Uint8Array {
  let [a, b, c, d] = [0x95c58d, 0x217562, 0x4262b8, 0x07bb01];
  for (const part of parts) {
    for (const byte of part) {
      // Times the prime, 2^88 + 315.
      const low = a ^ byte;
      const first = low * 315;
      const second = b * 315 + Math.floor(first / 2 ** 24);
      const third = c * 315 + Math.floor(second / 2 ** 24);
      d = (d * 315 + Math.floor(third / 2 ** 24) + (low << 16)) & LIMB;
      c = third & LIMB;
      b = second & LIMB;
      a = first & LIMB;
    }
  }
  return Uint8Array.from([a, b, c, d].flatMap((limb) => [limb, limb >> 8, limb >> 16]));
}
