import { type Settings, withoutGreaseSettings } from "../../wire/http3/frames.js";
import { clientHelloIn } from "../../wire/tls/client-hello.js";
import type { ClientSample } from "../fingerprint/diff.js";
import type { Sender } from "./apply-rules.js";
import type { Namer } from "./client-name.js";
import { habitsOfFlights, type RecordedFlight } from "./flight-habits.js";
import { senderText } from "./sender-text.js";

/** A complete hello, from a capture or from the database. */
export interface Sent extends Omit<Sender, "evidence"> {
  profile: string;
  profile2: string;
  userAgent: string | null;
  flight: RecordedFlight;
  settings: Settings | null;
  /** Called only for the first hello of a client. */
  hello(): { hello: Uint8Array; version: number };
}

/** Bounds the memory for a client that varies its packets or its SETTINGS without end. */
const MAX_FLIGHTS = 2000;

/** What tells clients apart. A copy can have the browser's profile2, but not its sender. */
export const clientKey = (sent: Pick<Sent, "profile2" | "stack" | "imitates">): string =>
  `${sent.profile2} ${sent.stack ?? ""} ${sent.imitates ?? ""}`;

interface Collected {
  first: Sent;
  example: ReturnType<Sent["hello"]>;
  profiles: Set<string>;
  flights: Map<string, RecordedFlight>;
  settings: Map<string, Settings>;
}

/** Sorts hellos into clients, to be compared. */
export class ClientCollector {
  private readonly clients = new Map<string, Collected>();

  add(sent: Sent): void {
    const key = clientKey(sent);
    let client = this.clients.get(key);
    client ??= { first: sent, example: sent.hello(), profiles: new Set(), flights: new Map(), settings: new Map() };
    this.clients.set(key, client);
    client.profiles.add(sent.profile);
    if (client.flights.size < MAX_FLIGHTS) client.flights.set(JSON.stringify(sent.flight), sent.flight);
    const settings = sent.settings && withoutGreaseSettings(sent.settings);
    if (settings && client.settings.size < MAX_FLIGHTS) client.settings.set(JSON.stringify(settings), settings);
  }

  /** The first hello of each client. */
  get firsts(): Sent[] {
    return Array.from(this.clients.values(), ({ first }) => first);
  }

  samples(namesOf: Namer): ClientSample[] {
    return [...this.clients.values()].map(({ first, example, profiles, flights, settings }) => ({
      hello: clientHelloIn(example.hello),
      quicVersion: example.version,
      profile: first.profile,
      profiles: [...profiles],
      profile2: first.profile2,
      ...namesOf(first),
      sender: first.stack === null && first.imitates === null ? null : senderText(first),
      habits: {
        ...habitsOfFlights([...flights.values()], first.stack),
        ...(first.imitates !== null && { imitates: first.imitates }),
        ...(settings.size > 0 && { h3_settings: [...settings.values()] }),
      },
    }));
  }
}
