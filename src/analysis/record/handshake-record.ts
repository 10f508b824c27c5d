/** The public shape of a handshake. docs/fields.md explains each key. */
import type { Json } from "../../base/bytes/json.js";
import type { COLUMNS, ColumnName } from "./columns.js";

type Table = typeof COLUMNS;
type RecordKey = {
  [Name in ColumnName]: Table[Name] extends { field: { type: string; isExtra?: false } } ? Name : never;
}[ColumnName];
type Value<Name extends ColumnName> = ReturnType<Table[Name]["of"]>;

/** The keys that are stored columns. Versions and codes are stored as numbers, and given as text, as bytes are. */
export type StoredKeys = {
  [Name in RecordKey]: Table[Name]["field"]["type"] extends "version" | "code"
    ? string | Extract<Value<Name>, null>
    : Value<Name> extends Uint8Array | null
      ? string | null
      : Value<Name>;
};

/** One ClientHello of a connection, and the server's answer. `OverTcp` is null where TCP was read too. */
export interface HandshakeRecord<OverTcp = never> extends Omit<StoredKeys, "dcid" | "scid"> {
  capture: string;
  /** ISO 8601 in UTC, at the capture's precision. */
  time: string | null;
  quic_version: string | OverTcp;
  dcid: string | OverTcp;
  scid: string | OverTcp;
  sni: string | null;
  alpn: string[];
  /** Fingerprints are null unless the status is `complete`. */
  ja3_string: string | null;
  ja4: string | null;
  ja4_r: string | null;
  ja4_o: string | null;
  ja4_ro: string | null;
  npf: string | null;
  profile: string | null;
  /** By the RFC's names, unknown ids as `0x...`. Integers above 2^53-1 are decimal strings. */
  transport_parameters: Record<string, Json>;
  resumption: boolean;
  ech_offered: boolean;
  pq_offered: boolean;
  closed_by: "client" | "server" | null;
  close_code: number | string | null;
  close_alert: string | null;
  close_reason: string | null;
  findings: string[];
  stack: string | null;
  tls_library: string | null;
  imitates: string | null;
  stack_evidence: string[];
  profile2: string | null;
  transport: "quic" | "tcp";
  server_stack: string | null;
  /** A sentence that says what was seen. */
  server_evidence: string | null;
  /** A record that comes before the capture's end has only the reasons `superseded` and `limit`. */
  inconclusive: string | null;
}
