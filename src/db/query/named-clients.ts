/** Counts handshakes by `client_name`, and finds the clients that a name stands for. */
import { InputError } from "../../base/bytes/errors.js";
import { printable } from "../../base/text/printable.js";
import { forShell } from "../../base/text/words.js";
import { BROWSERS, senderText, senderWords } from "../../identity/identify/sender-text.js";
import { CLIENT_NAME, LABEL } from "../fields/fields.js";
import { EVERYTHING } from "../filter/filter.js";
import { statement } from "../store/connection.js";
import { kindsOf, lastIdIn, numberBelow } from "./kinds.js";
import { conditionOf } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

/** Handshakes that agree in shape and sender. */
type Group = Record<"shapeId" | "senderId" | "count", number>;
export type NamedGroup = Group & { alpn: string } & Record<Names, string | null>;
type Names = "client_name" | "label" | "profile2" | "stack" | "tls_library" | "imitates";

/** They go last among the keys of a kind. */
export const clientKeys = (source: SqliteSource) => ({
  shapeId: numberBelow("r.shape_id", lastIdIn(source, "shapes") + 1),
  senderId: numberBelow("ifnull(r.sender_id, 0)"),
});

/** Without `groups`, those of all handshakes, in the order in which they were first stored. */
export function namedGroups(source: SqliteSource, groups?: Group[]): NamedGroup[] {
  const sql = `SELECT g.*, ${CLIENT_NAME} AS client_name, ${LABEL} AS label, profile2, stack, tls_library, imitates, alpn
    FROM (SELECT value ->> 'shapeId' AS shapeId, value ->> 'senderId' AS senderId, value ->> 'count' AS count FROM json_each(?)) g
    CROSS JOIN shapes s ON s.id = shapeId LEFT JOIN senders w ON w.id = senderId`;
  const chosen = groups ?? kindsOf(source, conditionOf(EVERYTHING), clientKeys(source));
  return statement<NamedGroup>(source.database, sql).all(JSON.stringify(chosen));
}

/** The groups with that `client_name`, else those of a stack, in any way that one is printed or by its browser. */
export function groupsNamed(source: SqliteSource, reference: string): NamedGroup[] {
  const all = namedGroups(source);
  const fits = (name: string | null): boolean =>
    name !== null && [name, printable(name)].some((form) => form.toLowerCase() === reference.toLowerCase());
  const named = all.filter(({ client_name }) => fits(client_name));
  if (named.length > 0 && named.every(({ profile2 }) => profile2 === null)) {
    const filter = forShell(`client_name == ${JSON.stringify(named[0].client_name)}`);
    throw new InputError(
      `${reference}: sent no complete QUIC hello, so it has no profile. \`quicsift list -Y ${filter}\` shows its handshakes`,
    );
  }
  const wordings = (group: NamedGroup) =>
    [group, { ...group, tls_library: null }].flatMap((sender) => [senderText(sender), senderWords(sender)]);
  const found =
    named.length > 0
      ? named
      : all.filter((group) => [group.stack, BROWSERS[group.stack ?? ""] ?? null, ...wordings(group)].some(fits));
  return found.filter(({ profile2 }) => profile2 !== null);
}
