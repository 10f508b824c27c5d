import type { PacketHabits } from "../fingerprint/packet-habits.js";
import type { Flight } from "./observation.js";
import { LAYOUT } from "./packing.js";
import { STACKS } from "./rules.js";

/** All that a record tells of its hello's packets. */
export interface RecordedFlight extends Flight {
  isIpv6: boolean;
  /** A packet held more than one CRYPTO frame. */
  isSplit: boolean;
  isScrambled: boolean;
}

const PADDING_PLACES = [
  [LAYOUT.before, "before CRYPTO"],
  [LAYOUT.after, "after CRYPTO"],
  [LAYOUT.datagram, "after the packet"],
] as const;

const distinct = (values: number[]): number[] => [...new Set(values)].sort((a, b) => a - b);

/** What one client's flights have in common. Few flights cannot show that a value is random, but its stack's rule can. */
export function habitsOfFlights(flights: readonly RecordedFlight[], stack: string | null): PacketHabits {
  const random = STACKS.find(({ name }) => name === stack)?.random ?? [];
  // After a Retry the DCID is the server's choice.
  const withoutRetry = flights.some(({ token }) => !token) ? flights.filter(({ token }) => !token) : flights;
  const dcids = distinct(withoutRetry.map(({ dcidLength }) => dcidLength));
  // The lowest number is the first: a higher one follows a packet that the capture missed.
  const packings = flights.map(({ packing }) => packing).filter(({ firstNumber }) => firstNumber >= 0);
  const first = packings.sort((a, b) => a.firstNumber - b.firstNumber).at(0);
  const numbersVary =
    first !== undefined && first.firstNumber > 1 && first.firstNumber !== packings.at(-1)?.firstNumber;
  const isNumberRandom = numbersVary || (first?.firstNumber && random.includes("first_packet_number"));
  const layout = packings.reduce((all, packing) => all | packing.layout, 0);
  const isScattered = layout & (LAYOUT.between | LAYOUT.ping);
  const places = PADDING_PLACES.flatMap(([bit, place]) => (layout & bit ? place : []));

  let frames = "one in each packet";
  if (flights.some(({ isSplit }) => isSplit)) frames = "several, in order";
  if (flights.some(({ isScrambled }) => isScrambled)) frames = "out of order";
  if (isScattered && random.includes("crypto_frames")) frames = "out of order";

  const sizes = new Map(flights.map(({ datagramSize: bytes, isIpv6 }) => [`${bytes} ${isIpv6}`, { bytes, isIpv6 }]));
  return {
    datagram_size: [...sizes.values()],
    dcid_length: dcids.length > 2 || random.includes("dcid_length") ? "random" : dcids,
    scid_length: distinct(flights.map(({ scidLength }) => scidLength)),
    first_packet_number: isNumberRandom ? "random" : (first?.firstNumber ?? null),
    packet_number_length: isNumberRandom ? null : (first?.numberWidth ?? null),
    length_field: first?.lengthWidth ?? null,
    crypto_frames: frames,
    // A hello that fills its packets does not show where the padding would go.
    padding: isScattered ? "scattered, or with PING" : places.join(", ") || null,
  };
}
