/** A label is given to a profile, and holds for all that have the same profile2. */
import { toText } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import type { ClientSample } from "../../identity/fingerprint/diff.js";
import { knownClients } from "../../identity/fingerprint/known-clients.js";
import { type NamedShape, type Namer, namerFor } from "../../identity/identify/client-name.js";
import { stackIn } from "../../identity/identify/sender-text.js";
import { GOOGLE_USER_AGENT } from "../../wire/quic/transport-parameters.js";
import { holdsParameters, parametersIn } from "../../wire/tls/parameters.js";
import { IS_ID_SHARED } from "../fields/fields.js";
import { type Database, statement } from "../store/database.js";
import { storedLabels } from "../store/labels.js";
import { inWriteTransaction } from "../store/locking.js";
import { namedGroups } from "./named-clients.js";
import { SqliteSource } from "./sqlite-source.js";

/** The user's labels, over the shipped ones. */
export function labelsIn(database: Database | undefined): Map<string, string> {
  const own = database ? storedLabels(database) : [];
  return new Map([...knownClients(), ...own].map(({ profile, label }) => [profile, label]));
}

/** Labels and names clients as the database does, or without one by the shipped labels alone. `others` are not stored. */
export function namerOf(database: Database | undefined, others: readonly NamedShape[] = []): Namer {
  if (!database) return namerFor(others);
  const sql = `SELECT DISTINCT profile, profile2, user_agent AS userAgent FROM shapes s
    WHERE user_agent NOTNULL OR ${IS_ID_SHARED} OR profile IN (SELECT profile FROM labels)`;
  const own = new Map(storedLabels(database).map(({ profile, label }) => [profile, label]));
  return namerFor([...statement<NamedShape>(database, sql).all(), ...others], own);
}

/** For a sample that was kept with its sender in words: a shipped one, or a baseline's. */
export function sampleNamerOf(database: Database | undefined) {
  const namesOf = namerOf(database);
  return ({ hello, profile, profile2, sender, habits }: Omit<ClientSample, "label" | "client_name">) => {
    const agent = hello.extensions
      .filter(({ code }) => holdsParameters(code))
      .flatMap((extension) => parametersIn(extension))
      .find(({ id }) => id === GOOGLE_USER_AGENT);
    return namesOf({
      profile,
      profile2,
      userAgent: agent ? toText(agent.body) : null,
      stack: stackIn(sender),
      imitates: habits?.imitates ?? null,
    });
  };
}

/** Names a profile, or with null removes its name: its own, else the one that it inherits. */
export function setLabel(database: Database, profile: string, label: string | null): void {
  if (label !== null && (label.trim() === "" || /^(\d+$|p[12]_)/.test(label))) {
    throw new InputError(
      `${JSON.stringify(label)} cannot be a label: it must not be empty, or look like a handshake's or a profile's id`,
    );
  }
  inWriteTransaction(database, () => {
    const owner = statement<{ profile: string }>(database, "SELECT profile FROM labels WHERE label = ?").get(label);
    if (owner && owner.profile !== profile) {
      throw new InputError(`${JSON.stringify(label)} is already the label of ${owner.profile}`);
    }
    const namesake = label && namedGroups(new SqliteSource(database)).find(({ client_name }) => client_name === label);
    const isOwn = "SELECT 1 FROM shapes WHERE profile = ? AND profile2 = ?";
    if (namesake && (namesake.imitates || !statement(database, isOwn).get(profile, namesake.profile2))) {
      throw new InputError(`${JSON.stringify(label)} is already the name of another client`);
    }
    const { changes } = statement(database, "DELETE FROM labels WHERE profile = ?").run(profile);
    const siblings = "SELECT profile FROM shapes WHERE profile2 IN (SELECT profile2 FROM shapes WHERE profile = ?)";
    if (label !== null) statement(database, "INSERT INTO labels VALUES (?, ?)").run(profile, label);
    else if (changes === 0) statement(database, `DELETE FROM labels WHERE profile IN (${siblings})`).run(profile);
  });
}
