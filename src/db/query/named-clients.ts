/** Counts handshakes by `client_name`, and finds the clients that a name stands for. */
import { InputError } from "../../base/bytes/errors.js";
import { printable } from "../../base/text/printable.js";
import { forShell } from "../../base/text/words.js";
import { BROWSERS, senderText, senderWords } from "../../identity/identify/sender-text.js";
import { CLIENT_NAME } from "../fields/fields.js";
import { EVERYTHING } from "../filter/filter.js";
import { COUNT, FIRST_ID, groupsSql, integer } from "./groups.js";
import { type Condition, conditionOf } from "./sqlite-dialect.js";
import type { SqliteSource } from "./sqlite-source.js";

/** The handshakes that agree in shape and sender. */
export type NamedGroup = Record<"shapeId" | "senderId" | "count", number> &
  Record<"client_name" | "profile2" | "stack" | "tls_library" | "imitates", string | null>;

/** In the order in which they were first stored. */
export function namedGroups(source: SqliteSource, condition: Condition): NamedGroup[] {
  const groups = groupsSql(condition, {
    by: { shapeId: integer("+r.shape_id"), senderId: integer("r.sender_id") },
    measures: { count: COUNT, firstId: FIRST_ID },
  });
  const sql = `SELECT shapeId, senderId, count, ${CLIENT_NAME} AS client_name, profile2, stack, tls_library, imitates
    FROM (${groups}) JOIN shapes s ON s.id = shapeId LEFT JOIN senders w ON w.id = senderId ORDER BY firstId`;
  return source.database.prepare<[unknown], NamedGroup>(sql).all(condition.parameters);
}

/** The groups with that `client_name`, else those of a stack, in any way that one is printed or by its browser. */
export function groupsNamed(source: SqliteSource, reference: string): NamedGroup[] {
  const all = namedGroups(source, conditionOf(EVERYTHING));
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
