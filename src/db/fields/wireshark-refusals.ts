/** Why a name of Wireshark's cannot work, and what to use instead. */

const NOT_STORED = "is not stored, but `quicsift -r CAPTURE -T fields` reads it from the packets";
const FROM_SERVER = "is the server's, and a row is a ClientHello";
const LATER = "is in packets that follow the hello";

type Rule = [names: RegExp, reason: string, nearest: string];

/** The first that fits counts. */
// biome-ignore format: one rule a line
const REASONS: Rule[] = [
  [/^(frame\.(cap_)?len|ip\.len|ipv6\.plen|udp\.payload|quic\.(packet_length|length|padding_length))$/, NOT_STORED, "udp.length"],
  [/^(frame\.time_delta|udp\.time_(delta|relative))$/, NOT_STORED, "frame.time_relative"],
  [/^udp\.stream$/, NOT_STORED, "id"],
  [/^quic\.token$/, NOT_STORED, "quic.token_length"],
  [/^quic\.(frame|frame_type|crypto\.(offset|length|crypto_data))$/, NOT_STORED, "crypto_frames"],
  [/^quic\.(fixed_bit|long\.reserved|packet_number(_length)?|payload)$/, NOT_STORED, "packing"],
  [/^(eth(\.(src|dst|addr|type))?|vlan(\.id)?|udp\.checksum)$/, NOT_STORED, "address"],
  [/^ip\.(hdr_len|dsfield(\.(dscp|ecn))?|id|flags(\.(rb|df|mf))?|frag_offset|ttl|checksum)$/, NOT_STORED, "address"],
  [/^ipv6\.(tclass(\.(dscp|ecn))?|flow|hlim)$/, NOT_STORED, "address"],

  [/^frame\.(marked|ignored|ref_time|coloring_rule|time_delta_displayed|offset_shift)/, "depends on what Wireshark's window shows", "frame.time"],
  [/^frame\.protocols/, "lists the dissectors that Wireshark called. Test a protocol by its name", "quic"],
  [/^frame\.interface/, "is not kept", "capture"],
  [/^ip(v6)?\.geoip/, "needs a GeoIP database, which quicsift does not read", "address"],
  [/^(arp|dhcp|dns|mdns|ntp|ssh|stun)\./, "is in another protocol's packets, and a row is a ClientHello", "sni"],
  [/^_ws\.col\./, "is a column of Wireshark's packet list", "tls.handshake.extensions_server_name"],
  [/^icmp(v6)?\./, "is in another packet than the hello", "icmp_error"],

  [/^quic\.connection\./, "is Wireshark's own numbering", "id"],
  [/^quic\.crypto\./, "is Wireshark's own bookkeeping", "crypto_packets"],
  [/^quic\.cc\./, LATER, "close_code"],
  [/^quic\.(retry|bad_retry|odci)/, FROM_SERVER, "retry"],
  [/^quic\.(supported_version|vn\.)/, FROM_SERVER, "version_negotiation"],
  [/^quic\.retransmission/, "is a note of Wireshark's on a packet", "retransmissions"],
  [/^quic\.(decryption_failed|protocol_violation|coalesced|overlap|ft\.)|^tls\.(malformed|unexpected|ignored)|^_ws\.(expert|malformed)/, "is a note of Wireshark's on a packet", "findings"],
  [/^http[23]?\b/, "is encrypted. With a key log, `quicsift requests` lists the requests", "h3_settings"],

  [/^tls\.(record\b|segment|reassembled|app_data|change_cipher|heartbeat_message)/, "belongs to TLS's record layer, which is not kept, and which QUIC does not use", "tls.handshake.length"],
  [/^tls\.alert/, FROM_SERVER, "close_alert"],
  [/^tls\.(handshake\.(cert|ocsp|cred|dname)|sct|compress_certificate)|^x509/, FROM_SERVER, "certificate_names"],
  [/^tls\.handshake\.(ja3s|ja4s)/, FROM_SERVER, "chosen_suite"],
  [/^tls\.handshake\.extensions_key_share_selected_group/, FROM_SERVER, "hello_retry"],
  [/^tls\.(resumed|early_data|handshake\.(session_ticket|session_id_hit|extensions\.psk\.identity\.selected))/, FROM_SERVER, "resumed"],
  [/^tls\.quic\.parameter\.preferred_address\./, FROM_SERVER, "server_transport_parameters"],
  [/^tls\.(ech|esni)\./, "is not decoded into fields", "ech_offered"],
  [/^tls\.handshake\.random_/, "belongs to TLS 1.2 and older", "tls.handshake.random"],
];

const CATCH_ALLS: Rule[] = [
  [/^frame\./, "is about the capture file's record, which is not kept", "frame.number"],
  [/^(ip(v6)?|eth|vlan|sll)\b/, "is in a part of the headers that is not kept", "address"],
  [/^udp\./, "is not kept", "udp.port"],
  [/^tcp\./, "is not kept: of TCP, only --tcp's hellos and their ports are", "tcp.port"],
  [/^quic\./, LATER, "outcome"],
  [/^tls\.quic\./, "is not decoded", "tls.quic.parameter.value"],
  [/^tls\./, "is no part of a ClientHello in QUIC", "extensions"],
];

export interface Refusal {
  reason: string;
  nearest: string;
  /** The rule takes all the rest of a protocol's names, and so misspelled ones too. */
  isCatchAll: boolean;
}

export function whyRefused(name: string): Refusal | undefined {
  const rule = [...REASONS, ...CATCH_ALLS].find(([names]) => names.test(name));
  return rule && { reason: rule[1], nearest: rule[2], isCatchAll: CATCH_ALLS.includes(rule) };
}
