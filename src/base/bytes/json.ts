/** What decoded values are made of. */
export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** JSON has no exact integers above 2^53-1, so those become decimal strings. */
export function jsonInteger(value: number | bigint): number | string {
  return value > Number.MAX_SAFE_INTEGER || value < Number.MIN_SAFE_INTEGER ? String(value) : Number(value);
}
