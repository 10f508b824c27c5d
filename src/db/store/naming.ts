/**
 * Works out senders and `profile2` for records that are already stored: those of format 1, and those that other rules
 * named. A writer stores the results, and a reader gets them as it goes, from the same SQL.
 */
import { InputError } from "../../base/bytes/errors.js";
import { profile2 } from "../../identity/fingerprint/profile2.js";
import { summarizeHello } from "../../identity/hello/summary.js";
import { Packing } from "../../identity/identify/packing.js";
import { RULES_VERSION } from "../../identity/identify/rules.js";
import { senderOf } from "../../identity/identify/sender.js";
import { clientHelloIn } from "../../wire/tls/client-hello.js";
import type { Database } from "./connection.js";
import { FLAGS } from "./flags.js";
import { overlay } from "./overlay.js";
import { type SenderRow, senderRowOf } from "./senders.js";

const SENDER_COLUMNS = ["rules", "stack", "tls_library", "imitates", "evidence"];

/** On `shapes r`. Any hello of a shape gives the same, and a join asks again for each record. */
const PROFILE2 = `CASE WHEN r.profile NOTNULL THEN coalesce(known_profile2(hex(r.digest)), (
  SELECT profile2_of(hex(r.digest), hello) FROM main.records JOIN main.raw_hellos ON handshake_id = id WHERE shape_id = r.id)) END`;

/** On `records r` of that format. Only a complete hello over IETF QUIC has a profile. */
const senderIdSql = (format: number): string => `
  CASE WHEN (SELECT profile FROM main.shapes WHERE id = r.shape_id) NOTNULL THEN (
    SELECT sender_of(hello, r.dcid, r.scid, r.flags, r.datagram_size, ${format < 2 ? "NULL" : "r.packing"})
    FROM main.raw_hellos WHERE handshake_id = r.id) END`;

/** Working out so many senders takes about a second. */
const MANY_SENDERS = 25_000;
const workedOut = new WeakMap<Database, number>();

/** What to say once reading has taken long for want of stored senders. */
export function namingAdvice(database: Database): string | undefined {
  if ((workedOut.get(database) ?? 0) < MANY_SENDERS || !database.pragma("query_only", { simple: true }))
    return undefined;
  return "this was slow because an older quicsift named these clients. The next `ingest` or `label` stores their new names, and older releases can then no longer open the database";
}

/** Returns the senders that `sender_of` has worked out, a list that grows. Its ids count from 1. */
function addNamingFunctions(database: Database): SenderRow[] {
  const senders: SenderRow[] = [];
  const ids = new Map<string, number>();
  const senderId = (
    hello: Uint8Array,
    dcid: Uint8Array,
    scid: Uint8Array,
    flags: number,
    datagramSize: number,
    packing: string | null,
  ): bigint | null => {
    workedOut.set(database, (workedOut.get(database) ?? 0) + 1);
    const flight = { dcidLength: dcid.length, scidLength: scid.length, datagramSize, packing: Packing.parse(packing) };
    const sender = senderOf(summarizeHello(hello, scid), { ...flight, token: (flags & FLAGS.token) !== 0 });
    if (!sender) return null;
    const key = JSON.stringify(sender);
    const id = ids.get(key) ?? senders.push(senderRowOf(sender));
    ids.set(key, id);
    return BigInt(id);
  };
  database.function("sender_of", senderId);
  const profiles = new Map<string, string>();
  database.function("known_profile2", (shape: string) => profiles.get(shape));
  database.function("profile2_of", (shape: string, hello: Uint8Array) =>
    profiles.set(shape, profile2(clientHelloIn(hello))).get(shape),
  );
  return senders;
}

/** For a database of format 2 or later. */
export function hasOutdatedSenders(database: Database): boolean {
  return database.prepare("SELECT 1 FROM main.senders WHERE rules != ?").get(RULES_VERSION) !== undefined;
}

/** The caller holds the transaction, and has migrated the database. */
export function storeNames(database: Database, format: number): void {
  const senders = addNamingFunctions(database);
  database.exec(`
    UPDATE shapes AS r SET profile2 = ${PROFILE2} WHERE profile2 ISNULL;
    UPDATE records AS r SET sender_id = ${senderIdSql(format)};
    DELETE FROM senders`);
  const insert = database.prepare(`INSERT INTO senders VALUES (@id, ${SENDER_COLUMNS.map((name) => `@${name}`)})`);
  for (const [index, sender] of senders.entries()) insert.run({ id: index + 1, ...sender });
}

/** Shows a database of any format as a current one with current names, and writes nothing to it. */
export function overlayNames(database: Database, format: number): void {
  const senders = addNamingFunctions(database);
  const module = () => ({
    columns: SENDER_COLUMNS,
    parameters: ["id"],
    *rows(id: unknown) {
      if (id === undefined) {
        throw new InputError("the senders of this database are not stored yet, and can only be looked up by id");
      }
      if (typeof id === "number" && senders[id - 1]) yield senders[id - 1];
    },
  });
  // @ts-expect-error: the driver's types lack the form that CREATE VIRTUAL TABLE needs
  database.table("computed_senders", module);
  database.exec("CREATE VIRTUAL TABLE temp.senders USING computed_senders");
  overlay(database, { records: { sender_id: senderIdSql(format) }, shapes: format < 2 ? { profile2: PROFILE2 } : {} });
}
