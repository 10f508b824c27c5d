import { exactJson } from "../../analysis/record/list-json.js";
import { hostKey } from "../../base/text/host.js";
import type { Shape } from "../../identity/hello/shape.js";
import type { Sender } from "../../identity/identify/sender.js";
import { type Database, placeholders, statement } from "./database.js";
import { senderIdOf, senderRowOf } from "./senders.js";

const MAX_CACHED_NAMES = 65_536;
const MAX_CACHED_NAME_LENGTH = 255;
const FIND_NAME = "SELECT id FROM server_names WHERE host_key = ? AND name = ?";
const insertNames = (count: number): string =>
  `INSERT OR IGNORE INTO server_names (host_key, name) VALUES ${Array(count).fill("(?, ?)")}`;
const NAME_GROUPS = [64, 16, 4, 1].map((size) => ({ size, sql: insertNames(size) }));
const INSERT_PARAMETER = "INSERT INTO shape_parameters VALUES (?, ?, ?, json_extract(?, '$'))";

export const storedShapeId = (database: Database, digest: unknown): number | undefined =>
  statement<number>(database, "SELECT id FROM shapes WHERE digest = ?").pluck().get(digest);

/** Finds or adds the rows that many handshakes share: server names, shapes and senders. */
export class SharedRows {
  private readonly database: Database;
  private shapeIds = new WeakMap<Shape, number>();
  private senderIds = new WeakMap<Sender, number>();
  private readonly nameIds = new Map<string, number>();
  private dataVersion: unknown;

  constructor(database: Database) {
    this.database = database;
  }

  /** Call at the start of each transaction: another process may have forgotten a capture, and its names with it. */
  revalidate(): void {
    const version = this.database.pragma("data_version", { simple: true });
    if (version === this.dataVersion) return;
    this.dataVersion = version;
    this.nameIds.clear();
    this.shapeIds = new WeakMap();
    this.senderIds = new WeakMap();
  }

  /** The new ones among them go in several to a statement, which takes half the time of one each. */
  nameIdsOf(names: (string | null)[]): number[] {
    const { nameIds } = this;
    if (nameIds.size > MAX_CACHED_NAMES) nameIds.clear();
    const ids: number[] = [];
    const unknown = new Set<string>();
    for (const name of names) {
      const id = name === null ? 0 : nameIds.get(name);
      if (id === undefined) unknown.add(name as string);
      ids.push(id ?? -1);
    }
    const left = [...unknown];
    for (const { size, sql } of NAME_GROUPS) while (left.length >= size) this.addNames(sql, left.splice(0, size));
    for (let at = 0; at < ids.length; at++) if (ids[at] < 0) ids[at] = nameIds.get(names[at] as string) as number;
    for (const name of unknown) if (name.length > MAX_CACHED_NAME_LENGTH) nameIds.delete(name);
    return ids;
  }

  private addNames(sql: string, names: string[]): void {
    const values: string[] = [];
    for (const name of names) values.push(hostKey(name), name);
    const { changes, lastInsertRowid } = statement(this.database, sql).run(...values);
    const find = statement<number>(this.database, FIND_NAME).pluck();
    let id = Number(lastInsertRowid) - changes;
    for (const name of names)
      this.nameIds.set(name, changes === names.length ? ++id : Number(find.get(hostKey(name), name)));
  }

  shapeIdOf(shape: Shape): number {
    let id = this.shapeIds.get(shape);
    if (id === undefined) {
      id = storedShapeId(this.database, shape.digest) ?? this.insertShape(shape);
      this.shapeIds.set(shape, id);
    }
    return id;
  }

  senderIdOf(sender: Sender): number {
    const id = this.senderIds.get(sender) ?? senderIdOf(this.database, senderRowOf(sender));
    this.senderIds.set(sender, id);
    return id;
  }

  private insertShape(shape: Shape): number {
    const { digest, fingerprints, alpn, cipherSuites, groups, keyShares, signatureAlgorithms, tlsVersions } = shape;
    const lists = [alpn, cipherSuites, groups, keyShares, signatureAlgorithms, tlsVersions].map((list) =>
      JSON.stringify(list),
    );
    const flags = [shape.resumption, shape.earlyData, shape.echOffered, shape.pqOffered].map(Number);
    const values = [
      digest,
      fingerprints?.profile,
      fingerprints?.ja4,
      fingerprints?.ja4_r,
      ...lists,
      shape.userAgent,
      ...flags,
      fingerprints?.profile2,
      shape.tags && JSON.stringify(shape.tags),
    ];
    const insert = statement(this.database, `INSERT INTO shapes VALUES (NULL, ${placeholders(values.length)})`);
    const id = Number(insert.run(values).lastInsertRowid);
    for (const [slot, parameter] of shape.parameters.entries()) {
      statement(this.database, INSERT_PARAMETER).run(id, slot, parameter.id, exactJson(parameter.value));
    }
    return id;
  }
}
