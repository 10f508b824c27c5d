/** What a row of the tables in rules.ts and tls-rules.ts says. */
import type { PacketHabits } from "../fingerprint/packet-habits.js";
import type { Habit } from "./habits.js";
import type { Observation, ServerObservation } from "./observation.js";

/** Habits that tell something only if all of them hold. */
export type Sign<Seen = Observation> = readonly Habit<Seen>[];

export interface Rule {
  name: string;
  /** Where the habits were read or seen. */
  source: string;
  /** Any one of them gives the name. */
  signs: readonly Sign[];
}

export interface StackRule extends Rule {
  /** Tells the stack by its packets alone, when the hello in them is a copy of another's. */
  packets?: Sign;
  /** The only TLS library that it works with. */
  tls?: string;
  /** The TLS library with which it sends copies. */
  copiesWith?: string;
  /** The packet habits that it draws anew for each connection, which `diff` must not count. */
  random?: readonly (keyof PacketHabits)[];
  /** How it shows as a server. */
  server?: {
    /** Any one of them gives the name. */
    initials?: readonly Sign<ServerObservation>[];
    /** With keys these count instead, since the transport parameters tell more. */
    withKeys?: readonly Sign<ServerObservation>[];
  };
  browser?: {
    /** What an imitator copies. Any one of them is a claim to be this browser. */
    marks: readonly Sign[];
    /** What every known version does, under any setting. */
    always: readonly Habit[];
    /** What some version, setting or embedder may not do. */
    usually: readonly Habit[];
  };
}
