import { inBatches } from "../../base/bytes/batches.js";
import { InputError } from "../../base/bytes/errors.js";
import { filterOf } from "../../db/filter/selection.js";
import type { DirectOptions } from "../../db/ingest/direct.js";
import { queryCapture } from "../../db/query/capture-records.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { openInput } from "../../wire/capture/input.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { causesOf } from "./causes.js";
import { isFollowed, nearbyOf, seenIn, storedRecords } from "./evidence.js";
import { withInconclusive } from "./inconclusive-cause.js";
import { ladderOf } from "./ladder.js";
import type { Explanation } from "./model.js";
import { replay } from "./replay.js";
import { fromIcmp, fromPacket, type Step } from "./steps.js";
import { factsOf, notesOf, verdictOf } from "./wording.js";

/** Enough to see a handshake confirmed, and to wait for a router that gives up on ARP after three seconds. */
const LIMITS = { maxEvents: 300, quietSeconds: 5 };

/** Explains stored handshakes, with their packets where the captures are still there. */
export async function explainAll(
  source: SqliteSource,
  ids: readonly number[],
  keyLog?: KeyLog,
): Promise<Explanation[]> {
  const records = storedRecords(source, ids);
  const exchanges = await replay<Step>(source.database, ids, { ...LIMITS, keyLog, fromPacket, fromIcmp });
  return records.map((record, index) => {
    const found = exchanges[index];
    const exchange = typeof found !== "string" && isFollowed(record) && found.events.length > 0 ? found : undefined;
    const seen = exchange && !exchange.goesOn ? seenIn(exchange) : undefined;
    const evidence = { record, seen, nearby: nearbyOf(source, record) };
    return {
      id: record.id,
      outcome: record.outcome,
      verdict: verdictOf(evidence),
      facts: factsOf(evidence),
      ladder: ladderOf(exchange?.events ?? []),
      causes: withInconclusive(evidence, causesOf(evidence)),
      notes: notesOf(evidence, found),
      record,
    };
  });
}

export async function explainStored(source: SqliteSource, id: number, keyLog?: KeyLog): Promise<Explanation> {
  return (await explainAll(source, [id], keyLog))[0];
}

export function explainCapture(
  path: string,
  displayFilter: string | undefined,
  options: DirectOptions,
): AsyncGenerator<Explanation, void> {
  if (typeof path !== "string")
    throw new InputError("an explanation needs a capture's path, since the file is read again");
  const filter = filterOf({ filter: displayFilter === undefined ? [] : [displayFilter] });
  return queryCapture(openInput(path), options, async function* (source) {
    for (const batch of inBatches(source.ids({ filter }))) yield* await explainAll(source, batch, options.keyLog);
  });
}
