/** What `dissect --format json` prints and the viewer shows. */
import type { TracedField } from "../../base/bytes/trace.js";

export interface TreeFinding {
  id: string;
  severity: string;
  rfc: string;
  message: string;
}

/** Its `source` is a key of the frame's `sources`. */
export interface TreeField extends TracedField {
  /** A leaf's bytes, in hex. */
  raw?: string;
  findings?: TreeFinding[];
  children?: TreeField[];
}

export interface KeyStep {
  step: number;
  title: string;
  values: { name: string; value: string }[];
}

/** The protection of one Initial packet, with its own values. */
export interface KeySchedule {
  /** As far as they could be taken. */
  steps: KeyStep[];
  failure: { step: number; cause: string } | null;
}

export interface PacketSummary {
  type: string;
  sender: "client" | "server" | null;
  dcid: string | null;
  packet_number: number | null;
  /** The names of its frames. */
  frames: string[];
  crypto: { offset: number; length: number }[];
  /** The TLS messages that it completes. */
  messages: string[];
  sni: string | null;
  /** Why it was not decrypted, if it was not. */
  note: string | null;
  /** The HTTP/3 field sections that it completes, each as `GET example.com/path`, `200` or `trailers`. */
  http3: { stream: number; line: string }[];
  /** The name in the hello that ECH hides, if a key opens it. */
  inner_sni: string | null;
  keys?: KeySchedule;
}

export interface FrameSummary {
  frame: number;
  time: string | null;
  source: string | null;
  destination: string | null;
  /** Why it holds no QUIC, if it does not. */
  note: string | null;
  packets: PacketSummary[];
}

export interface FrameTree extends FrameSummary {
  /** In hex, by name: the frame as sent, each decrypted packet, each reassembled message. */
  sources: Record<string, string>;
  fields: TreeField[];
  /** Those of all its fields. */
  findings: TreeFinding[];
}

/** A stored handshake. */
export interface HandshakeTrees {
  frames: FrameTree[];
  /** Set if the packets are no longer available, and the stored hello is shown instead. */
  notice: string | null;
}
