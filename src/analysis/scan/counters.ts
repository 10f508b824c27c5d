/** Nothing vanishes silently: whatever is passed over adds to a counter. The codes are stable; docs/captures.md lists them. */
export const COUNTERS = {
  // What was read
  udp_datagram: "UDP datagrams",
  initial: "Initial packets decrypted",
  found_by_search: "Initial packets among those that a search found behind unknown headers",
  retry: "Retry packets",
  version_negotiation: "Version Negotiation packets",
  decrypted: "Handshake, 0-RTT and 1-RTT packets decrypted with a key log",
  tcp_segment: "TCP segments searched for a hello, with --tcp",
  google_quic_read: "packets of Google QUIC searched for a CHLO, with --gquic",
  // The file
  file_cut: "the file ends in the middle of a packet",
  trailing_zeros: "the file ends in zeros where packets should be",
  damaged_record: "damaged records in the file",
  block_too_large: "records that claim more than the size limit",
  unknown_interface: "packets of an interface that the file does not describe",
  wrong_checksum: "compressed streams whose checksum is wrong",
  damaged_compression: "compressed streams that are damaged, so that the rest cannot be unpacked",
  trailing_bytes: "other bytes after the end of the compressed stream",
  late_secrets: "blocks of secrets that come after packets, for which the file is read again",
  late_secrets_in_pipe: "blocks of secrets that come after packets in a pipe, and open only what follows them",
  // Below UDP
  unsupported_link: "frames of a link type that is not read",
  encrypted_link: "802.11 and MACsec frames that are encrypted",
  not_ip: "frames without IP",
  not_udp: "IP packets without UDP",
  icmp: "ICMP messages; an error among them is matched to the connection that it quotes",
  fragment: "IP fragments that waited for the rest of their packet",
  fragment_dropped: "IP fragments whose packet never became whole, or broke a limit",
  bad_header: "frames with a malformed link, IP or UDP header",
  cut_header: "frames that the snap length cut before the UDP payload",
  tunnel_too_deep: "frames with more headers than the limit",
  // QUIC
  not_quic: "UDP datagrams that do not look like QUIC, as a short header with a greased fixed bit does not either",
  short_header: "packets that look like QUIC after the handshake, which needs a key log",
  no_keys: "Handshake and 0-RTT packets, which need a key log",
  wrong_keys: "packets that the key log's secrets for their connection do not open",
  google_quic: "packets of Google QUIC, which has no TLS hello",
  early_draft: "packets of QUIC's drafts up to 21, which are not read",
  unknown_version: "packets of an unknown version that no known salt opens",
  malformed_packet: "packets with a malformed QUIC header",
  cut_packet: "Initial packets cut by the snap length",
  undecryptable: "Initial packets that no known connection id opens",
  unmatched_packet: "Retry and Version Negotiation packets of no known connection",
  ignored_retry: "Retry packets that were late, repeated or had a wrong tag",
  bad_frame: "decrypted packets with an unknown or malformed frame",
  hello_too_large: "packets with CRYPTO bytes beyond the size limit",
  pending_evicted: "open connections given up at the limit, whose outcomes may be wrong",
  session_evicted: "decrypted connections given up at the limit, whose later packets stay closed",
  outcome_early: "answered connections given up at the limit so soon that their outcome may wrongly be `unfinished`",
  second_address: "connections seen again with another address, which the record does not show",
  late_duplicate: "hellos sent again after their connection had left memory",
  // The database
  continued: "packets of handshakes that began in the rotated file before, and are stored with that",
  next_file_gone: "the next rotated file was stored first and is gone, so the two cannot be joined",
  merged_elsewhere: "handshakes that a merge keeps under another capture",
} as const;

export type CounterCode = keyof typeof COUNTERS;

export interface Count {
  code: CounterCode;
  /** Tells apart link types and versions; otherwise empty. */
  detail: string;
  count: number;
  /** Of the first one: the offset for a fault in the file, the captured length for a cut frame. For `continued`, the last one's frame. */
  first: number | null;
}

/** Details beyond this many for one code are counted together. */
const MAX_DETAILS = 32;

export class Counters {
  private readonly counts = new Map<string, Count>();
  private readonly details = new Map<CounterCode, number>();

  /** The tally for a code, which a hot loop can hold on to. */
  of(code: CounterCode, detail = ""): Count {
    const key = detail === "" ? code : `${code} ${detail}`;
    let count = this.counts.get(key);
    if (count) return count;
    const details = this.details.get(code) ?? 0;
    if (detail !== "" && details >= MAX_DETAILS) return this.of(code);
    this.details.set(code, details + 1);
    count = { code, detail, count: 0, first: null };
    this.counts.set(key, count);
    return count;
  }

  add(code: CounterCode, detail?: string, first?: number): void {
    const count = this.of(code, detail);
    count.count++;
    count.first ??= first ?? null;
  }

  /** Those above 0, in the order of the table. */
  list(): Count[] {
    const order = Object.keys(COUNTERS);
    return [...this.counts.values()]
      .filter(({ count }) => count > 0)
      .sort((a, b) => order.indexOf(a.code) - order.indexOf(b.code) || a.detail.localeCompare(b.detail));
  }
}
