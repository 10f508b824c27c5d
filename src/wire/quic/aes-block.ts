/**
 * The fast path to the header protection mask: one AES-128 block (FIPS 197), which costs a tenth of what setting up
 * a native cipher does. Table look-ups leak timing, which is harmless in a tool that reads files.
 */
import { uint32At } from "../../base/bytes/bytes.js";

const double = (byte: number): number => (byte << 1) ^ (byte & 0x80 ? 0x11b : 0);

/** Each byte's inverse in GF(2^8), put through the affine map of section 5.1.1. */
const SBOX = new Uint8Array(256).fill(0x63);
const powersOfThree = [1];
for (let power = 1; powersOfThree.length < 256; powersOfThree.push(power)) power ^= double(power);
for (let exponent = 0; exponent < 255; exponent++) {
  const inverse = powersOfThree[255 - exponent];
  const spread = inverse ^ (inverse << 1) ^ (inverse << 2) ^ (inverse << 3) ^ (inverse << 4);
  SBOX[powersOfThree[exponent]] ^= spread ^ (spread >> 8);
}

/** SubBytes and MixColumns for a column's top byte. The other rows are rotations of it. */
const MIX = Int32Array.from(SBOX, (s) => (double(s) << 24) | (s << 16) | (s << 8) | (double(s) ^ s));

function mixed(a: number, b: number, c: number, d: number): number {
  const second = MIX[(b >> 16) & 0xff];
  const third = MIX[(c >> 8) & 0xff];
  const fourth = MIX[d & 0xff];
  return (
    MIX[a >>> 24] ^
    ((second >>> 8) | (second << 24)) ^
    ((third >>> 16) | (third << 16)) ^
    ((fourth >>> 24) | (fourth << 8))
  );
}

function substituted(a: number, b: number, c: number, d: number): number {
  return (SBOX[a >>> 24] << 24) | (SBOX[(b >> 16) & 0xff] << 16) | (SBOX[(c >> 8) & 0xff] << 8) | SBOX[d & 0xff];
}

/** The first five bytes of the encryption of the block at `at`. Round keys are made as they are needed. */
export function aes128Mask(key: Uint8Array, data: Uint8Array, at: number): Uint8Array {
  let k0 = uint32At(key, 0) | 0;
  let k1 = uint32At(key, 4) | 0;
  let k2 = uint32At(key, 8) | 0;
  let k3 = uint32At(key, 12) | 0;
  let s0 = uint32At(data, at) ^ k0;
  let s1 = uint32At(data, at + 4) ^ k1;
  let s2 = uint32At(data, at + 8) ^ k2;
  let s3 = uint32At(data, at + 12) ^ k3;
  for (let round = 1, constant = 1; ; round++, constant = double(constant)) {
    const rotated = (k3 << 8) | (k3 >>> 24);
    k0 ^= substituted(rotated, rotated, rotated, rotated) ^ (constant << 24);
    k1 ^= k0;
    k2 ^= k1;
    k3 ^= k2;
    if (round === 10) break;
    const t0 = mixed(s0, s1, s2, s3) ^ k0;
    const t1 = mixed(s1, s2, s3, s0) ^ k1;
    const t2 = mixed(s2, s3, s0, s1) ^ k2;
    s3 = mixed(s3, s0, s1, s2) ^ k3;
    s0 = t0;
    s1 = t1;
    s2 = t2;
  }
  const first = substituted(s0, s1, s2, s3) ^ k0;
  const mask = new Uint8Array(5);
  for (let index = 0; index < 4; index++) mask[index] = first >> (24 - 8 * index);
  mask[4] = SBOX[s1 >>> 24] ^ (k1 >>> 24);
  return mask;
}
