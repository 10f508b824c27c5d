import { uint32At } from "../../base/bytes/bytes.js";

const BITS = 18;

/**
 * The directions, from one endpoint to another, in which somebody waits for a short header. It may say yes for another
 * direction too, but never says no wrongly. So bulk traffic pays for one table lookup, and for no flow.
 */
export class AwaitedRoutes {
  private counts: Uint16Array | undefined;

  add(route: number): void {
    this.counts ??= new Uint16Array(1 << BITS);
    this.counts[route]++;
  }

  delete(route: number): void {
    if (this.counts) this.counts[route]--;
  }

  has(route: number): boolean {
    return this.counts !== undefined && this.counts[route] > 0;
  }
}

/** `ports` has the source's in its high half. The two addresses follow each other in `data`, and end at `end`. */
export function routeOf(ports: number, data: Uint8Array, end: number, addressLength: number): number {
  const addresses = Math.imul(uint32At(data, end - addressLength - 4), 0x85ebca6b) ^ uint32At(data, end - 4);
  return Math.imul(Math.imul(addresses, 0xc2b2ae35) ^ ports, 0x9e3779b1) >>> (32 - BITS);
}
