/** What the viewer's routes answer with. docs/viewer.md describes them. */

import type { Row } from "../db/fields/field.js";
import type { FieldDescription } from "../db/fields/field-names.js";
import type { CaptureReport } from "../db/query/captures.js";
import type { Client } from "../db/query/clients.js";
import type { Overview } from "../db/query/overview.js";
import type { Comparison } from "../identity/fingerprint/diff.js";
import type { HandshakeTrees } from "../reports/dissect/model.js";
import type { Explanation } from "../reports/explain/model.js";
import type { Summary } from "../reports/explain/summary-text.js";

export interface Answers {
  info: { name: string; max_upload_bytes: number; zone: string };
  fields: FieldDescription[];
  /** The fields that can be a column, which a name for two fields cannot. */
  columns: FieldDescription[];
  /** A filter with a mistake gets a Failure instead. `hint` is about a value that no handshake can have. */
  filter: { valid: true; hint?: string };
  /** `position` is that of the handshake given as `locate`, if it is among the rows. */
  handshakes: { total: number; rows: Row[]; position: number | null };
  /** For a filter that chose nothing. */
  hint: { hint: string | null };
  handshake: HandshakeTrees & { record: Row; explanation: Explanation };
  /** `advice` says how to fill in the outcomes that an older version did not store. */
  overview: Overview & { advice: string | null };
  clients: (Client & { habits_text: string })[];
  summary: Summary;
  endpoints: Row[];
  label: { profile: string; label: string | null };
  diff: Comparison;
  captures: CaptureReport[];
}

/** `start` and `length` point into a filter with a mistake. */
export interface Failure {
  error: string;
  start?: number;
  length?: number;
}

export interface Ingested {
  name: string;
  handshakes: number;
  added: number;
  warnings: string[];
}

/** Of an uploaded key log: how many handshakes it has keys for, by the name of their capture. */
export interface Opened {
  name: string;
  opened: { capture: string; handshakes: number }[];
  warnings: string[];
}

/** The lines of the answer to an upload. */
export type UploadEvent = { bytes_read: number } | Ingested | Opened | Failure;
