import { type Field, present, presentItem, type Row } from "../fields/field.js";
import type { Filter } from "../filter/filter.js";
import { formatNanos } from "../filter/times.js";
import type { Group, ListQuery, Source, TopQuery } from "../query/source.js";
import { labelsIn } from "../query/specimens.js";
import { ClickHouseDialect } from "./dialect.js";
import type { Server } from "./server.js";

/** By profile. */
export async function remoteLabels(server: Server): Promise<Map<string, string>> {
  const rows = await server.select(`SELECT profile, label FROM ${server.table("labels")} FINAL`);
  return new Map(rows.map(({ profile, label }) => [String(profile), String(label)]));
}

const aliased = (expressions: string[]): string[] => expressions.map((sql, index) => `${sql} AS value${index}`);
const limitOf = (limit: number | undefined): string => (limit === undefined ? "" : `LIMIT ${limit}`);
const timeOf = (nanos: unknown): string | null => formatNanos(nanos === null ? null : BigInt(String(nanos)));

/** An array cannot be NULL in ClickHouse. Without keys, though, nothing is known, which is not an empty list. */
const isUnknown = ({ scope }: Field, stored: unknown): boolean =>
  scope === "decrypted" && Array.isArray(stored) && stored.length === 0;

/** Answers queries from what has been pushed to ClickHouse. */
export class ClickHouseSource implements Source {
  private readonly server: Server;
  private readonly dialect: ClickHouseDialect;

  static async open(server: Server): Promise<ClickHouseSource> {
    const labels = new Map([...labelsIn(undefined), ...(await remoteLabels(server))]);
    return new ClickHouseSource(server, new ClickHouseDialect(labels));
  }

  private constructor(server: Server, dialect: ClickHouseDialect) {
    this.server = server;
    this.dialect = dialect;
  }

  async count(filter: Filter): Promise<number> {
    const [row] = await this.server.select(`SELECT count() AS total ${this.chosenBy(filter)}`);
    return Number(row?.total ?? 0);
  }

  async *list({ columns, filter, sort = [], limit }: ListQuery): AsyncIterable<Row> {
    const { dialect } = this;
    const order = sort.map(
      ({ field, isDescending }) => `${dialect.sortKey(field)} ${isDescending ? "DESC" : "ASC"} NULLS LAST`,
    );
    const fields = [...new Set(columns.map(({ field }) => field))];
    const sql = `SELECT ${aliased(fields.map((field) => dialect.value(field)))} ${this.chosenBy(filter)}
      ORDER BY ${[...order, "time_ns", "frame", "uid"]} ${limitOf(limit)}`;
    for await (const stored of this.server.stream(sql)) {
      const row: Row = {};
      for (const { heading, field } of columns) {
        const value = stored[`value${fields.indexOf(field)}`];
        row[heading] = isUnknown(field, value) ? null : present(field, value);
      }
      yield row;
    }
  }

  async *top({ columns, filter, limit }: TopQuery): AsyncIterable<Group> {
    const fields = [...new Set(columns.map(({ field }) => field))];
    const names = fields.map((_, index) => `value${index}`);
    const sql = `SELECT ${aliased(fields.map((field) => this.dialect.eachValue(field)))},
        count() AS total, uniqExact(capture_origin) AS captures, min(time_ns) AS earliest, max(time_ns) AS latest
      ${this.chosenBy(filter)} GROUP BY ${names} ORDER BY total DESC, ${names.map((name) => `${name} ASC NULLS LAST`)} ${limitOf(limit)}`;
    for await (const stored of this.server.stream(sql)) {
      yield {
        values: columns.map(({ field }) => presentItem(field, stored[names[fields.indexOf(field)]])),
        count: Number(stored.total),
        captures: Number(stored.captures),
        first_seen: timeOf(stored.earliest),
        last_seen: timeOf(stored.latest),
      };
    }
  }

  /** FINAL hides a copy that a better one has replaced, before the server has got round to removing it. */
  private chosenBy(filter: Filter): string {
    return `FROM ${this.server.table("handshakes")} FINAL WHERE ${this.dialect.condition(filter)}`;
  }
}
