/** The JSON routes that need the database. They run in a query process, and call what the commands call. */

import type { TransportOptions } from "../analysis/track/other-transports.js";
import { InputError } from "../base/bytes/errors.js";
import { columnNamed, columnOf, describeFields } from "../db/fields/field-names.js";
import { FIELDS, RECORD_FIELDS } from "../db/fields/fields.js";
import { EVERYTHING } from "../db/filter/filter.js";
import { parseCount } from "../db/filter/literals.js";
import { parseFilter } from "../db/filter/parser.js";
import { orderingOf } from "../db/filter/selection.js";
import { listCaptures } from "../db/query/captures.js";
import { findSamples, handshakeSample } from "../db/query/client-samples.js";
import { CLIENT_KEYS, describeHabits, listClients } from "../db/query/clients.js";
import { listEndpoints } from "../db/query/endpoints.js";
import { hintFor, impossibleValue } from "../db/query/hints.js";
import { setLabel } from "../db/query/labels.js";
import { refillAdvice } from "../db/query/old-records.js";
import { overviewOf } from "../db/query/overview.js";
import type { ListQuery } from "../db/query/source.js";
import type { SqliteSource } from "../db/query/sqlite-source.js";
import { fileOf } from "../db/store/connection.js";
import { openDatabase } from "../db/store/database.js";
import { compareSets } from "../identity/fingerprint/diff.js";
import { dissectStored } from "../reports/dissect/dissect-stored.js";
import { explainStored } from "../reports/explain/explain.js";
import { summaryOf } from "../reports/explain/summary.js";
import type { KeyLog } from "../wire/keylog/key-log.js";
import type { Answers } from "./api.js";

const MAX_ROWS = 1000;

export type Parameters = Record<string, string | undefined>;

export interface Context {
  source: SqliteSource;
  keyLog: KeyLog | undefined;
  transports: TransportOptions;
  /** Sends part of an answer, and resolves when there is room for more. */
  send(part: string | Uint8Array): Promise<void>;
}

export type Route<Answer> = (parameters: Parameters, context: Context) => Answer | Promise<Answer>;

function listQueryOf({ filter = "", sort, fields }: Parameters): ListQuery {
  return {
    columns: fields?.split(",").map(columnNamed) ?? RECORD_FIELDS.map(columnOf),
    filter: parseFilter(filter),
    sort: sort ? sort.split(",").map(orderingOf) : [],
  };
}

const limitOf = ({ limit = "200" }: Parameters): number => parseCount("limit", limit, 0, MAX_ROWS);

/** What can be had as CSV. */
export const TABLES = {
  handshakes(parameters: Parameters, source: SqliteSource) {
    const query = listQueryOf(parameters);
    return { keys: query.columns.map(({ heading }) => heading), rows: source.list(query) };
  },
  clients({ filter = "", by = "profile" }: Parameters, source: SqliteSource, limit?: number) {
    if (by !== "client" && by !== "profile") throw new InputError("by is client or profile");
    return { keys: CLIENT_KEYS, rows: listClients(source, parseFilter(filter), limit, { by }) };
  },
  endpoints: ({ filter = "", by = "server_ip", sort }: Parameters, source: SqliteSource, limit?: number) =>
    listEndpoints(source, { by, filter: parseFilter(filter), sort: sort ? sort.split(",") : [], limit }),
};

/** The order of the last list, so that scrolling through a million rows sorts them once. */
let ordered: { source: SqliteSource; key: string; ids: Float64Array } | undefined;

const handshakes: Route<Answers["handshakes"]> = (parameters, { source }) => {
  const query = listQueryOf(parameters);
  const offset = parseCount("offset", parameters.offset ?? "0", 0);
  const limit = parseCount("limit", parameters.limit ?? "100", 0, MAX_ROWS);
  const located = parameters.locate === undefined ? undefined : parseCount("locate", parameters.locate, 1);
  if (offset === 0) {
    const ids = Array.from(source.ids({ ...query, limit }), Number);
    const total = ids.length < limit ? ids.length : source.count(query.filter);
    const position = located === undefined ? -1 : ids.indexOf(located);
    if (located === undefined || position >= 0) {
      return { total, rows: [...source.list(query, ids)], position: position < 0 ? null : position };
    }
  }
  const key = JSON.stringify([parameters.filter, parameters.sort, source.database.pragma("data_version")]);
  if (ordered?.source !== source || ordered.key !== key)
    ordered = { source, key, ids: Float64Array.from(source.ids(query), Number) };
  const { ids } = ordered;
  const position = located === undefined ? -1 : ids.indexOf(located);
  const rows = [...source.list(query, ids.subarray(offset, offset + limit))];
  return { total: ids.length, rows, position: position < 0 ? null : position };
};

export const JSON_ROUTES: { [Name in Exclude<keyof Answers, "info">]: Route<Answers[Name]> } = {
  fields: describeFields,
  columns: () => describeFields().filter(({ name }) => FIELDS.some((field) => field.name === name)),
  filter: ({ filter = "" }) => ({ valid: true, hint: impossibleValue(parseFilter(filter)) }),
  handshakes,
  hint: async ({ filter = "" }, { source }) => ({ hint: (await hintFor(source, parseFilter(filter), false)) ?? null }),
  async handshake(parameters, { source, keyLog }) {
    const id = parseCount("id", parameters.id ?? "", 1);
    const trees = await dissectStored(source.database, id, { withKeys: true, keyLog });
    const [record] = source.list({ columns: FIELDS.map(columnOf), filter: EVERYTHING }, [id]);
    return { record, ...trees, explanation: await explainStored(source, id, keyLog) };
  },
  overview({ filter = "", trim }, { source }) {
    const { handshake_ms, ...overview } = overviewOf(source, parseFilter(filter), trim === "1");
    return { ...overview, advice: refillAdvice(source.database) ?? null, handshake_ms };
  },
  summary: ({ filter = "", limit = "5" }, { source }) =>
    source.database.transaction(summaryOf)(source, parseFilter(filter), parseCount("limit", limit, 0, MAX_ROWS)),
  endpoints: async (parameters, { source }) => (await TABLES.endpoints(parameters, source, limitOf(parameters))).rows,
  clients: (parameters, { source }) =>
    Array.from(TABLES.clients(parameters, source, limitOf(parameters)).rows, (client) => {
      const { inconclusive, client_name, nearest_name, ...released } = client;
      return { ...released, habits_text: describeHabits(client.habits), inconclusive, client_name, nearest_name };
    }),
  label({ id = "", label }, { source }) {
    const { profile } = handshakeSample(source.database, parseCount("id", id, 1));
    const database = openDatabase(fileOf(source.database), "write");
    try {
      setLabel(database, profile, label ?? null);
    } finally {
      database.close();
    }
    return { profile, label: label ?? null };
  },
  diff({ a, b, all }, { source: { database } }) {
    if (!a || !b) throw new InputError("diff needs a and b: handshake ids, profiles or labels");
    return compareSets(findSamples(database, a), findSamples(database, b), all === "1");
  },
  captures: (_, { source }) => [...listCaptures(source.database)],
};
