/** Packet habits are how a client packs its hello. They are compared without what chance or the path decides. */
import type { Json } from "../../base/bytes/json.js";
import { MIN_INITIAL_DATAGRAM } from "../../wire/quic/initial.js";

export interface DatagramSize {
  bytes: number;
  isIpv6: boolean;
}

/** A habit is null where the records do not show it. */
export interface PacketHabits {
  datagram_size: DatagramSize[];
  dcid_length: number[] | "random";
  scid_length: number[];
  first_packet_number: number | "random" | null;
  packet_number_length: number | null;
  length_field: number | null;
  crypto_frames: string;
  padding: string | null;
}

export const HABIT_NAMES = [
  "datagram_size",
  "dcid_length",
  "scid_length",
  "first_packet_number",
  "packet_number_length",
  "length_field",
  "crypto_frames",
  "padding",
] as const satisfies (keyof PacketHabits)[];

export type HabitPair = {
  field: string;
  /** Never, where a side is null. */
  differs: boolean;
  a: Json;
  b: Json;
};

/** How much longer IPv6's header is than IPv4's. */
const IPV6_EXTRA = 20;

const commonDivisor = (a: number, b: number): number => (b === 0 ? a : commonDivisor(b, a % b));

/** With segmentation offload, a capture shows several datagrams as one. Many stacks fill one IP size in both families. */
function isSameSize(a: DatagramSize, b: DatagramSize): boolean {
  const extra = IPV6_EXTRA * (Number(b.isIpv6) - Number(a.isIpv6));
  const divisor = Math.max(
    commonDivisor(a.bytes, b.bytes),
    commonDivisor(a.bytes, b.bytes + extra),
    commonDivisor(a.bytes - extra, b.bytes),
  );
  return a.bytes === b.bytes || divisor >= MIN_INITIAL_DATAGRAM;
}

const covers = (some: DatagramSize[], others: DatagramSize[]): boolean =>
  others.every((other) => some.some((size) => isSameSize(size, other)));

function shown(habits: PacketHabits | undefined, name: keyof PacketHabits): Json {
  if (!habits) return null;
  if (name !== "datagram_size") return habits[name];
  return [...new Set(habits.datagram_size.map(({ bytes }) => bytes))].sort((x, y) => x - y);
}

export function compareHabits(left: PacketHabits | undefined, right: PacketHabits | undefined): HabitPair[] {
  const [sizesA, sizesB] = [left?.datagram_size ?? [], right?.datagram_size ?? []];
  return HABIT_NAMES.map((name) => {
    const [a, b] = [shown(left, name), shown(right, name)];
    const isAlike =
      name === "datagram_size" ? covers(sizesA, sizesB) && covers(sizesB, sizesA) : String(a) === String(b);
    return { field: `habits.${name}`, differs: a !== null && b !== null && !isAlike, a, b };
  });
}
