/** `incomplete`: CRYPTO bytes are missing. `truncated`: cut by the snap length, so not authenticated. */
export type Status = "complete" | "incomplete" | "truncated" | "malformed";
