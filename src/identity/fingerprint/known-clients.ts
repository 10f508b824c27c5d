import { lazy } from "../../base/bytes/lazy.js";
import type { PacketHabits } from "./packet-habits.js";

/** A client of the samples. `npm run labels` writes the list. */
export interface KnownClient {
  label: string;
  profile: string;
  profile2: string;
  /** In words. */
  sender: string;
  habits: PacketHabits;
  quic_version: number;
  /** One of its hellos, in hex. */
  hello: string;
}

export const knownClients = lazy<KnownClient[]>("#known-clients");

/** For a profile of either scheme. */
export function shippedLabel(profile: string): string | undefined {
  return knownClients().find((client) => client.profile === profile || client.profile2 === profile)?.label;
}
