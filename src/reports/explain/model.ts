/** What `explain --format json` prints and the viewer shows. Any text here may hold captured text. */
import type { Row } from "../../db/fields/field.js";

/** A packet, and the later ones that are like it. */
export interface PacketLine {
  /** The number of the first. */
  frame: number;
  /** `network` is whoever sent an ICMP error. */
  from: "client" | "server" | "network";
  /** Such as `Initial: ClientHello`. */
  text: string;
  count: number;
  /** When each was captured, in milliseconds since the handshake's first packet. Empty if the capture has no times. */
  times_ms: number[];
  /** It ends or hinders the handshake: a close, Version Negotiation or an ICMP error. */
  is_trouble: boolean;
}

export interface Cause {
  /** Stable, for scripts. */
  id: string;
  text: string;
  /** What to try. */
  next: string;
}

export interface Explanation {
  id: number;
  outcome: string | null;
  /** One sentence. */
  verdict: string;
  /** Who asked for what, and what was chosen or why it was closed, as lines to show. */
  facts: { label: string; text: string }[];
  /** Empty if the packets are not available; a note then says why. */
  ladder: PacketLine[];
  /** All that fit, the likeliest first. */
  causes: Cause[];
  /** What this capture cannot show. */
  notes: string[];
  /** The fields that all this rests on. */
  record: Row;
}
