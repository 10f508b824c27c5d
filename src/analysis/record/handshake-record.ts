/** The public shape of a handshake. docs/fields.md explains each key. */
import type { Json } from "../../base/bytes/json.js";
import type { Status } from "../../identity/hello/status.js";
import type { DecryptedFacts } from "../../wire/keylog/facts.js";
import type { IcmpKind } from "../../wire/net/icmp.js";
import type { Outcome } from "../track/outcome.js";

/** One ClientHello of a connection, and the server's answer. `OverTcp` is null where TCP was read too. */
export interface HandshakeRecord<OverTcp = never> extends DecryptedFacts {
  capture: string;
  /** The first packet's number, as Wireshark counts. */
  frame: number;
  /** ISO 8601 in UTC, at the capture's precision. */
  time: string | null;
  client_ip: string;
  client_port: number;
  server_ip: string;
  server_port: number;
  quic_version: string | OverTcp;
  dcid: string | OverTcp;
  scid: string | OverTcp;
  client_random: string | null;
  status: Status;
  sni: string | null;
  alpn: string[];
  /** Fingerprints are null unless the status is `complete`. */
  ja3: string | null;
  ja3_string: string | null;
  ja4: string | null;
  ja4_r: string | null;
  ja4_o: string | null;
  ja4_ro: string | null;
  npf: string | null;
  profile: string | null;
  /** By the RFC's names, unknown ids as `0x...`. Integers above 2^53-1 are decimal strings. */
  transport_parameters: Record<string, Json>;
  token: boolean;
  resumption: boolean;
  zero_rtt: boolean;
  ech_offered: boolean;
  pq_offered: boolean;
  answered: boolean;
  response_ms: number | null;
  retry: boolean;
  hello_retry: boolean;
  version_negotiation: boolean;
  negotiated_version: string | null;
  server_scid: string | null;
  chosen_suite: string | null;
  chosen_group: string | null;
  pq_chosen: boolean;
  resumed: boolean;
  closed_by: "client" | "server" | null;
  close_code: number | string | null;
  close_alert: string | null;
  close_reason: string | null;
  findings: string[];
  outcome: Outcome | null;
  icmp_error: IcmpKind | null;
  icmp_from: string | null;
  handshake_ms: number | null;
  retransmissions: number | null;
  stack: string | null;
  tls_library: string | null;
  imitates: string | null;
  stack_evidence: string[];
  profile2: string | null;
  transport: "quic" | "tcp";
  fell_back: boolean | null;
}
