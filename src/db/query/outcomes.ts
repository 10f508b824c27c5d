/** In the order in which reports give them. */
export const OUTCOMES = [
  "established",
  "unanswered",
  "unfinished",
  "refused",
  "unreachable",
  "aborted",
  "version_mismatch",
];

/** A hello in a reserved version asks for Version Negotiation (RFC 9000 6.3), so a server that sends it has not failed. */
export const IS_PROBE = "(r.version & 0x0f0f0f0f = 0x0a0a0a0a AND r.outcome = 'version_mismatch')";
export const PROBE_FILTER = "(outcome == version_mismatch and quic_version & 0x0f0f0f0f == 0x0a0a0a0a)";
