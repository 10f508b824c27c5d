import { lazy } from "../bytes/lazy.js";

/** A client of the samples. `npm run labels` writes the list. */
export interface KnownClient {
  label: string;
  profile: string;
  quic_version: number;
  /** One of its hellos, in hex. */
  hello: string;
}

export const knownClients = lazy<KnownClient[]>("../fingerprint/known-clients.json");

export function shippedLabel(profile: string): string | undefined {
  return knownClients().find((client) => client.profile === profile)?.label;
}
