/** The bits of records.flags. The handshakes view spells out the same numbers. */
export const FLAGS = {
  token: 1,
  zero_rtt: 2,
  answered: 4,
  retry: 8,
  hello_retry: 16,
  version_negotiation: 32,
  pq_chosen: 64,
  resumed: 128,
  crypto_scrambled: 256,
  server_seen: 512,
  /** It went on in a later rotated file, so its own capture alone must not overwrite it. */
  continued: 1024,
} as const;
