/** What an endpoint would refuse, or an analyst should know. A finding never stops the analysis. */
export const FINDINGS = {
  datagram_too_small: ["error", "RFC 9000 14.1", "A client's Initial came in a datagram under 1,200 bytes"],
  reserved_bits: ["error", "RFC 9000 17.2", "The reserved bits of the first byte are not 0"],
  fixed_bit_clear: ["note", "RFC 9287 3", "The fixed bit of a client's first Initial is 0"],
  connection_id_length: ["error", "RFC 9000 7.2", "A first DCID is under 8 bytes, or a connection id over 20"],
  unknown_version: ["note", "RFC 9000 15", "The version is unknown, but a known salt opens its packets"],
  forbidden_frame: ["error", "RFC 9000 12.4", "An Initial holds a frame that it may not"],
  malformed_frame: ["error", "RFC 9000 12.4", "A frame is unknown or malformed"],
  crypto_conflict: ["error", "RFC 9000 2.2", "CRYPTO frames overlap, and their bytes disagree"],
  bad_retry_tag: ["error", "RFC 9001 5.8", "A Retry's integrity tag is wrong"],
  malformed_hello: ["error", "RFC 8446 4.1", "A hello's lengths do not add up"],
  malformed_extension: ["error", "RFC 8446 4.2", "An extension's contents are malformed"],
  duplicate_extension: ["error", "RFC 8446 4.2", "An extension is sent twice"],
  session_id_not_empty: ["error", "RFC 9001 8.4", "The legacy session id is not empty"],
  missing_alpn: ["error", "RFC 9001 8.1", "The hello offers no application protocol"],
  missing_parameters: ["error", "RFC 9001 8.2", "The hello has no transport parameters"],
  malformed_parameter: ["error", "RFC 9000 18", "A transport parameter is malformed"],
  duplicate_parameter: ["error", "RFC 9000 7.4", "A transport parameter is sent twice"],
  parameter_out_of_range: ["error", "RFC 9000 18.2", "A transport parameter is out of range"],
  server_only_parameter: ["error", "RFC 9000 18.2", "The client sends a parameter that only a server may"],
  source_cid_mismatch: [
    "warning",
    "RFC 9000 7.3",
    "initial_source_connection_id is absent, or is not the packet's SCID",
  ],
  competing_hello: [
    "warning",
    "RFC 9000 21.2",
    "Another hello was sent under the same connection id: one may be a decoy",
  ],
  found_by_search: ["note", "RFC 9001 5.3", "It lay behind unknown headers, and was proved by its tag"],
  overlapping_fragments: ["warning", "RFC 8200 4.5", "The IP fragments of one of its datagrams overlap"],
  wrong_null_hash: ["warning", "Google QUIC", "A CHLO's packet has a wrong hash: it was anonymized or damaged"],
} as const;

export type FindingId = keyof typeof FINDINGS;

export interface Finding {
  id: FindingId;
  detail: string;
  /** The bytes of the hello that it is about, as a view of that hello. */
  about?: Uint8Array;
}

/** Each once: those about a hello's packets, and then its own. */
export function joinFindings(ofPackets: FindingId[] | undefined, ofHello: FindingId[]): FindingId[] {
  return ofPackets || ofHello.length > 1 ? [...new Set([...(ofPackets ?? []), ...ofHello])] : ofHello;
}
