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
