import type { ParameterId } from "../../wire/quic/transport-parameters.js";

/** A sequence in which a library writes its extensions or its transport parameters. */
export interface WireOrder {
  of: "extensions" | "parameters";
  codes: readonly number[];
}

const MAX_ORDERS = 30;

/** Nearly all codes are below this, and are looked up faster in a list than in a Map. */
const SMALL_CODES = 64;

/** Checks a list against many orders in one pass, since that is done for every hello. */
export class OrderMatcher {
  private readonly orders: readonly WireOrder[];
  /** For each code, its place in each order, counted from 1. It is 0 where the order lacks it. */
  private readonly ranks = new Map<ParameterId, Uint8Array>();
  private readonly smallRanks: (Uint8Array | undefined)[];
  private readonly reached = new Uint8Array(MAX_ORDERS);

  constructor(orders: readonly WireOrder[]) {
    if (orders.length > MAX_ORDERS) throw new RangeError(`more than ${MAX_ORDERS} orders do not fit in a set of bits`);
    this.orders = orders;
    const ranksOf = (code: number) => Uint8Array.from(orders, ({ codes }) => codes.lastIndexOf(code) + 1);
    for (const code of orders.flatMap(({ codes }) => codes)) this.ranks.set(code, ranksOf(code));
    this.smallRanks = Array.from({ length: SMALL_CODES }, (_, code) => this.ranks.get(code));
  }

  /** A bit for each order that the list follows. Codes that an order lacks may come anywhere: versions add some. */
  bitsOf(list: readonly ParameterId[]): number {
    const { reached } = this;
    const count = this.orders.length;
    let followed = (1 << count) - 1;
    for (let index = 0; index < count; index++) reached[index] = 0;
    for (let at = 0; at < list.length && followed !== 0; at++) {
      const code = list[at];
      const ranks = typeof code === "number" && code < SMALL_CODES ? this.smallRanks[code] : this.ranks.get(code);
      if (!ranks) continue;
      for (let left = followed; left !== 0; left &= left - 1) {
        const index = 31 - Math.clz32(left & -left);
        if (ranks[index] > reached[index]) reached[index] = ranks[index];
        else if (ranks[index] > 0) followed &= ~(1 << index);
      }
    }
    return followed;
  }

  ordersIn(bits: number): WireOrder[] {
    return this.orders.filter((_, index) => bits & (1 << index));
  }
}
