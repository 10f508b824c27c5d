import { createRequire } from "node:module";

/** A client of the samples. `npm run labels` writes the list. */
export interface KnownClient {
  label: string;
  profile: string;
  quic_version: number;
  /** One of its hellos, in hex. */
  hello: string;
}

let clients: KnownClient[] | undefined;

export function knownClients(): KnownClient[] {
  clients ??= createRequire(import.meta.url)("./known-clients.json") as KnownClient[];
  return clients;
}

export function shippedLabel(profile: string): string | undefined {
  return knownClients().find((client) => client.profile === profile)?.label;
}
