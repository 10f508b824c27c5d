import type { Filter } from "../../db/filter/filter.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import type { Pieces } from "./output-file.js";

export interface ExportJob {
  source: SqliteSource;
  filter: Filter;
  /** -1 for none. */
  limit: number;
  /** For the formats that decrypt. */
  keyLog?: KeyLog;
  /** Is told of handshakes that cannot be exported, and why. */
  onLeftOut(count: number, reason: string): void;
}

/** Gives a file's content piece by piece. */
export type Exporter = (job: ExportJob) => Pieces;
