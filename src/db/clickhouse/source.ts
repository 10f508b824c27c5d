import { namerFor } from "../../identity/identify/client-name.js";
import { type Field, present, presentItem, type Row } from "../fields/field.js";
import type { Filter } from "../filter/filter.js";
import { type Group, type ListQuery, measuresOf, type Source, type TopQuery } from "../query/source.js";
import { LOOKED_UP, type RemoteColumn } from "./columns.js";
import { ClickHouseDialect, type RemoteClient } from "./dialect.js";
import { MEASURES, readMeasure } from "./measures.js";
import { withMissingColumns } from "./missing-columns.js";
import type { Server } from "./server.js";
import { missingColumns } from "./upgrade.js";

/** By profile. */
export async function remoteLabels(server: Server): Promise<Map<string, string>> {
  const rows = await server.select(`SELECT profile, label FROM ${server.table("labels")} FINAL`);
  return new Map(rows.map(({ profile, label }) => [String(profile), String(label)]));
}

const aliased = (expressions: string[]): string[] => expressions.map((sql, index) => `${sql} AS value${index}`);
const limitOf = (limit: number | undefined): string => (limit === undefined ? "" : `LIMIT ${limit}`);

/** An array cannot be NULL in ClickHouse. Without keys, though, nothing is known, which is not an empty list. */
const isUnknown = ({ scope }: Field, stored: unknown): boolean =>
  scope === "decrypted" && Array.isArray(stored) && stored.length === 0;

/** Answers queries from what has been pushed to ClickHouse. */
export class ClickHouseSource implements Source {
  private readonly server: Server;
  private readonly complete: (sql: string) => string;

  static async open(server: Server): Promise<ClickHouseSource> {
    return new ClickHouseSource(server, await missingColumns(server));
  }

  private constructor(server: Server, missing: readonly RemoteColumn[]) {
    this.server = server;
    this.complete = withMissingColumns(missing);
  }

  async count(filter: Filter): Promise<number> {
    const [row] = await this.server.select(
      this.complete(`SELECT count() AS total ${this.fromWhere(filter, await this.dialectFor(filter, []))}`),
    );
    return Number(row?.total ?? 0);
  }

  async *list({ columns, filter, sort = [], limit }: ListQuery): AsyncIterable<Row> {
    const dialect = await this.dialectFor(filter, [...columns, ...sort]);
    const order = sort.map(
      ({ field, isDescending }) => `${dialect.sortKey(field)} ${isDescending ? "DESC" : "ASC"} NULLS LAST`,
    );
    const fields = [...new Set(columns.map(({ field }) => field))];
    const sql = `SELECT ${aliased(fields.map((field) => dialect.value(field)))} ${this.fromWhere(filter, dialect)}
      ORDER BY ${[...order, "time_ns", "frame", "uid"]} ${limitOf(limit)}`;
    for await (const stored of this.server.stream(this.complete(sql))) {
      const row: Row = {};
      for (const { heading, field } of columns) {
        const value = stored[`value${fields.indexOf(field)}`];
        row[heading] = isUnknown(field, value) ? null : present(field, value);
      }
      yield row;
    }
  }

  async *top(query: TopQuery): AsyncIterable<Group> {
    const { columns, filter, sort = [], limit } = query;
    const fields = [...new Set(columns.map(({ field }) => field))];
    const names = fields.map((_, index) => `value${index}`);
    const dialect = await this.dialectFor(filter, columns);
    const measures = measuresOf(query);
    const order = sort.map(({ by, isDescending }) => {
      const key =
        typeof by === "string" ? MEASURES[by] : by.many ? names[fields.indexOf(by)] : `min(${dialect.sortKey(by)})`;
      return `${key} ${isDescending ? "DESC" : "ASC"} NULLS LAST`;
    });
    const sql = `SELECT ${aliased(fields.map((field) => dialect.eachValue(field)))},
        ${measures.map((name) => `${MEASURES[name]} AS group_${name}`)}
      ${this.fromWhere(filter, dialect)} GROUP BY ${names}
      ORDER BY ${[...order, "group_count DESC", ...names.map((name) => `${name} ASC NULLS LAST`)]} ${limitOf(limit)}`;
    for await (const stored of this.server.stream(this.complete(sql))) {
      yield {
        values: columns.map(({ field }) => presentItem(field, stored[names[fields.indexOf(field)]])),
        ...Object.fromEntries(measures.map((name) => [name, readMeasure(name, stored[`group_${name}`])])),
      } as Group;
    }
  }

  /** To find the clients takes a pass over the table, so it is only done for a query that uses them. */
  private async dialectFor(filter: Filter, columns: readonly { field: Field }[]): Promise<ClickHouseDialect> {
    const trial = new ClickHouseDialect([]);
    trial.condition(filter);
    for (const { field } of columns) trial.value(field);
    return trial.needsClients ? new ClickHouseDialect(await this.clients()) : trial;
  }

  /** Labelled and named as in a local database. */
  private async clients(): Promise<RemoteClient[]> {
    const sql = `SELECT DISTINCT profile2, ${LOOKED_UP.client_name.join(", ")} FROM ${this.server.table("handshakes")}`;
    const rows = (await this.server.select(this.complete(sql))) as RemoteClient[];
    // An older sensor's rows have no profile2.
    const profile2Of = new Map(rows.flatMap(({ profile, profile2 }) => (profile2 ? [[profile, profile2]] : [])));
    const clients = rows.map(({ profile, stack, imitates, user_agent }) => {
      return { profile, profile2: profile2Of.get(profile) ?? null, stack, imitates, userAgent: user_agent };
    });
    const namesOf = namerFor(clients, await remoteLabels(this.server));
    return rows.map((row, index) => ({ ...row, ...namesOf(clients[index]) }));
  }

  /** FINAL hides a copy that a better one has replaced, before the server has got round to removing it. */
  private fromWhere(filter: Filter, dialect: ClickHouseDialect): string {
    return `FROM ${this.server.table("handshakes")} FINAL WHERE ${dialect.condition(filter)}`;
  }
}
