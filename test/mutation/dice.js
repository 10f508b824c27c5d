const EDGES = [0, 1, 0x3f, 0x40, 0x7f, 0x80, 0xbf, 0xc0, 0xff];

export const pick = (items, roll) => items[roll(items.length)];

/** Gives whole numbers below a bound, the same for the same seed. */
export function dice(seed) {
  let state = seed;
  return (bound) => {
    state = (state + 0x9e3779b9) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    return (Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97) >>> 4) % bound;
  };
}

export function mutated(original, roll) {
  let bytes = Buffer.from(original);
  for (let left = 1 + roll(4); left > 0 && bytes.length > 1; left--) {
    const at = roll(roll(2) ? bytes.length : Math.min(bytes.length, 120)); // headers are at the start
    const kind = roll(8);
    if (kind < 2) bytes[at] ^= 1 << roll(8);
    else if (kind < 4) bytes[at] = EDGES[roll(EDGES.length)];
    else if (kind === 4) bytes.fill(EDGES[roll(EDGES.length)], at, Math.min(bytes.length, at + 8));
    else if (kind === 5) bytes = Buffer.concat([bytes.subarray(0, at + 1), bytes.subarray(at + 1 + roll(40))]);
    else if (kind === 6) bytes = Buffer.concat([bytes.subarray(0, at + roll(40)), bytes.subarray(at)]);
    else bytes[at] += roll(2) ? 1 : -1;
  }
  return bytes;
}
