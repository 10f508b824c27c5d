/** Packet habits are how a client packs its hello, and its HTTP/3 SETTINGS. They are compared without what chance or the path decides. */
import type { Json } from "../../base/bytes/json.js";
import type { Settings } from "../../wire/http3/frames.js";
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
  /** Each distinct SETTINGS frame, without GREASE. Absent unless keys opened one. */
  h3_settings?: Settings[];
  /** The browser whose hello it copies, if it does. */
  imitates?: string;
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

function shown(habits: PacketHabits | undefined, name: (typeof HABIT_NAMES)[number]): Json {
  if (!habits) return null;
  if (name !== "datagram_size") return habits[name];
  return [...new Set(habits.datagram_size.map(({ bytes }) => bytes))].sort((x, y) => x - y);
}

export const SETTINGS_FIELD = "habits.h3_settings";

/** A pair for each setting that either side sent. Their order is left out, since some stacks take it from a hash table. */
function compareSettings(left: Settings[] | undefined, right: Settings[] | undefined): HabitPair[] {
  const names = new Set([left ?? [], right ?? []].flat().flatMap(Object.keys));
  return [...names].sort().map((name) => {
    const [a, b] = [left, right].map((frames) =>
      frames ? [...new Set(frames.map((settings) => settings[name] ?? "not sent"))].sort() : null,
    );
    return { field: `${SETTINGS_FIELD}.${name}`, differs: a !== null && b !== null && String(a) !== String(b), a, b };
  });
}

export function compareHabits(left: PacketHabits | undefined, right: PacketHabits | undefined): HabitPair[] {
  const [sizesA, sizesB] = [left?.datagram_size ?? [], right?.datagram_size ?? []];
  const packing = HABIT_NAMES.map((name) => {
    const [a, b] = [shown(left, name), shown(right, name)];
    const isAlike =
      name === "datagram_size" ? covers(sizesA, sizesB) && covers(sizesB, sizesA) : String(a) === String(b);
    return { field: `habits.${name}`, differs: a !== null && b !== null && !isAlike, a, b };
  });
  const pairs = [...packing, ...compareSettings(left?.h3_settings, right?.h3_settings)];
  // The client rules see more than these habits, such as the form of GREASE. A copy that only they notice must not pass.
  if (left && right && left.imitates !== right.imitates && !pairs.some(({ differs }) => differs)) {
    pairs.push({ field: "habits.imitates", differs: true, a: left.imitates ?? "none", b: right.imitates ?? "none" });
  }
  return pairs;
}
