/** What a row of the table in columns.ts says. */
import type { FindingId } from "../../identity/hello/findings.js";
import type { HelloSummary } from "../../identity/hello/summary.js";
import type { Sender } from "../../identity/identify/sender.js";
import type { Handshake } from "../track/handshake.js";

export type FieldType =
  "integer" | "number" | "boolean" | "text" | "host" | "hex" | "address" | "time" | "version" | "code" | "object";

/** A field as the user meets it. */
export interface FieldInfo {
  type: FieldType;
  about: string;
  aliases?: string[];
  /** It is a list, stored as a JSON array. */
  many?: boolean;
  /** Not part of the record unless it is asked for. */
  isExtra?: boolean;
  /** For a `code`. */
  names?: Record<number, string>;
}

export interface ParsedHello {
  hello: HelloSummary;
  sender: Sender | null;
  /** Those of the hello and of its packets. */
  findings: readonly FindingId[];
}

export type StoredColumn = {
  /**
   * The SQL type, or for a boolean its bit in `flags`. A BLOB's value is bytes, or if `parsed` also hex. With `keys` or
   * `parsed`, lists and objects are stored as JSON.
   */
  sql: "INTEGER" | "REAL" | "TEXT" | "BLOB" | { bit: number };
  /** The format that introduced it. */
  since: number;
  /** Makes it a field of the same name. One that is `isQuicOnly` reads as null over TCP. */
  field?: FieldInfo & { isQuicOnly?: boolean };
} & (
  | {
      /**
       * When the value is known. `start`: once the hello is whole. `end`: it may change after the hello was stored.
       * `keys`: it needs secrets, and is in the table `decrypted`. `afterIngest`: SQL sets it.
       */
      known: "start" | "end" | "keys" | "afterIngest";
      of: (handshake: Handshake) => unknown;
    }
  /** It needs the parsed hello. Parsing takes a third of an ingest's time, so the writer's thread does it. */
  | { known: "parsed"; of: (parsed: ParsedHello) => unknown }
);
