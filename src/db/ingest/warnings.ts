/** Turns a capture's counters into what its owner should know. */

import { COUNTERS, type Count, type CounterCode } from "../../analysis/scan/counters.js";
import { plural } from "../../base/text/words.js";

const SNAP_ADVICE = "Capture with `tcpdump -s 0`";
const counted = ({ code, count }: Count): string => `${COUNTERS[code]}: ${count}`;

const WARNINGS: Partial<Record<CounterCode, (count: Count, all: readonly Count[]) => string>> = {
  found_by_search: ({ count }) =>
    `found ${plural(count, "Initial packet")} behind headers that quicsift does not know; their records have the finding \`found_by_search\``,
  file_cut: ({ first }) => `the capture is cut short at offset ${first}; everything before that was read`,
  trailing_zeros: ({ first }) =>
    `the capture has only zeros from offset ${first} on, as a full disk or a preallocated file leaves it; everything before that was read`,
  damaged_record: ({ count, first }) =>
    `skipped ${plural(count, "damaged record")}, the first at offset ${first}, and read on from the next sound one`,
  block_too_large: ({ count, first }) =>
    `skipped ${plural(count, "record")} whose length is over the limit, the first at offset ${first}, and read on from the next sound one`,
  unknown_interface: counted,
  wrong_checksum: ({ first }) =>
    `the compressed stream has a wrong checksum, so some of the ${first} bytes that were read are damaged`,
  damaged_compression: ({ first }) =>
    `the compressed stream is damaged after ${first} unpacked bytes; everything before that was read`,
  late_secrets_in_pipe: () =>
    "it has secrets after packets, and a pipe cannot be read again, so they opened only what followed them. Save it to a file, and read that",
  trailing_bytes: () => "other bytes follow the compressed stream, which was read to its end",
  unsupported_link: ({ count, detail }) =>
    `skipped ${plural(count, "frame")} of link type ${detail}, which quicsift does not read. Capture on an Ethernet or IP interface, or with \`tcpdump -i any\``,
  encrypted_link: ({ count }) =>
    `skipped ${plural(count, "encrypted frame")} of 802.11 or MACsec. Decrypt 802.11 with \`airdecap-ng\`, or capture without monitor mode`,
  cut_packet: ({ count, first }) =>
    `the snap length cut ${plural(count, "Initial packet")} at ${first} bytes, so their hellos are at best \`truncated\`. ${SNAP_ADVICE}`,
  early_draft: ({ count, detail }) =>
    `${plural(count, "packet")} of QUIC ${detail}, which is not read: quicsift reads the drafts from 22 on`,
  unknown_version: ({ count, detail }) =>
    `${plural(count, "packet")} of the unknown version ${detail}, which no known salt opens`,
  undecryptable: ({ count }, all) =>
    `${plural(count, "Initial packet")} could not be decrypted: ${all.some(({ code }) => code === "pending_evicted") ? "their connections were given up at the limit" : "damaged"}, or the client's first Initial is not in the capture`,
  wrong_keys: counted,
  tunnel_too_deep: counted,
  fragment_dropped: counted,
  hello_too_large: counted,
  pending_evicted: counted,
  session_evicted: counted,
  next_file_gone: ({ detail }) =>
    `the next file, ${detail}, was stored before it and is gone or changed, so handshakes that span the two may be wrong or doubled`,
  outcome_early: counted,
};

/** `text` is a sentence without the capture's name in front, or a full stop behind. Those of a `kind` differ in figures. */
export interface Warning {
  kind: string;
  text: string;
}

function countedWarnings(counts: readonly Count[]): Warning[] {
  const worded = counts.flatMap((count) => {
    const text = WARNINGS[count.code]?.(count, counts);
    return text ? { kind: count.code, text } : [];
  });
  return [...worded, ...googleWarning(counts)];
}

export const warningsOf = (counts: readonly Count[]): string[] => countedWarnings(counts).map(({ text }) => text);

/** One for all its versions. */
function googleWarning(counts: readonly Count[]): Warning[] {
  const versions = counts.filter(({ code }) => code === "google_quic");
  if (versions.length === 0) return [];
  const packets = versions.reduce((sum, { count }) => sum + count, 0);
  const names = versions.map(({ detail }) => detail).filter(Boolean);
  const text = `${plural(packets, "packet")} of Google QUIC ${names.join(", ")}, which has no TLS hello. --gquic reads it`;
  return [{ kind: "google_quic", text }];
}

/**
 * Whether there were keys, and they opened nothing. `decrypted` is `Analysis.decrypted`, which leaves out the connections
 * that began in the file before.
 */
export const hasUnmatchedKeys = (counts: readonly Count[], decrypted: number | undefined): boolean =>
  decrypted === 0 && !counts.some(({ code }) => code === "decrypted" || code === "late_secrets_in_pipe");

/** Those of the counters, and for a capture without handshakes the reason. A `tapWarning` is that reason, and explains its closed Initials. */
export function warningsByKind(counts: readonly Count[], frames: number, handshakes: number, tap?: string): Warning[] {
  if (tap)
    return [...countedWarnings(counts.filter(({ code }) => code !== "undecryptable")), { kind: "tap", text: tap }];
  if (handshakes > 0) return countedWarnings(counts);
  const why = whyNothing(counts, frames);
  const kind = why.replace(/\d.*/, "");
  return [...countedWarnings(counts), { kind, text: `no handshakes: ${why}${contentsOf(counts)}` }];
}

export const warningsFor = (...capture: Parameters<typeof warningsByKind>): string[] =>
  warningsByKind(...capture).map(({ text }) => text);

const CONTENTS: Partial<Record<CounterCode, string>> = {
  not_quic: "other UDP datagram",
  not_udp: "TCP or other IP packet",
  icmp: "ICMP message",
  not_ip: "non-IP frame",
};

/** What a capture holds in the place of QUIC. */
function contentsOf(counts: readonly Count[]): string {
  const held = counts.flatMap(({ code, count }) => (CONTENTS[code] ? plural(count, CONTENTS[code]) : []));
  const has = (code: CounterCode): boolean => counts.some((count) => count.code === code);
  const advice = has("not_udp") && !has("tcp_segment") ? ". --tcp reads TLS over TCP" : "";
  return held.length === 0 ? "" : `. It holds ${held.join(", ")}${advice}`;
}

function whyNothing(counts: readonly Count[], frames: number): string {
  const find = (code: CounterCode): Count | undefined => counts.find((count) => count.code === code);
  const cut = find("cut_header");
  if (find("merged_elsewhere")) return "a merge keeps them all under other captures";
  if (find("continued")) return "it only continues those of the file before";
  if (frames === 0) return "the capture holds no packets";
  if (find("cut_packet")) return "the Initial packets are cut too short";
  if (find("initial") || find("undecryptable")) return "there are Initial packets, but no client's hello among them";
  if (find("early_draft")) return "its QUIC is of a draft that is not read";
  if (find("google_quic")) return "the only QUIC is Google's, without TLS";
  if (find("google_quic_read")) return "there is Google QUIC, but no CHLO that names its version";
  if (find("tcp_segment") && !find("udp_datagram")) return "there is no UDP, and no TLS hello starts a TCP segment";
  if (cut && !find("udp_datagram")) {
    return `the snap length cut the packets at ${cut.first} bytes, before any UDP payload. ${SNAP_ADVICE}`;
  }
  if (find("unsupported_link") && !find("udp_datagram")) return "the link type is unknown";
  if (find("encrypted_link") && !find("udp_datagram")) return "the link is encrypted";
  if (!find("udp_datagram")) return `there is no UDP in its ${plural(frames, "packet")}`;
  if (find("unknown_version")) return "the QUIC versions are unknown";
  if (find("short_header") || find("no_keys")) {
    return "there are only short headers and other packets from after a hello. Start capturing before the connection does";
  }
  return "none of its UDP datagrams starts a QUIC connection";
}
