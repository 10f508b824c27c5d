/** A label is given to a profile, and holds for all that have the same profile2. */
import { InputError } from "../../base/bytes/errors.js";
import { knownClients } from "../../identity/fingerprint/known-clients.js";
import type { Profiles } from "../../identity/identify/client-collector.js";
import { type Database, statement } from "../store/database.js";
import { storedLabels } from "../store/labels.js";
import { inWriteTransaction } from "../store/locking.js";

/** The user's labels, over the shipped ones. */
export function labelsIn(database: Database | undefined): Map<string, string> {
  const own = database ? storedLabels(database) : [];
  return new Map([...knownClients(), ...own].map(({ profile, label }) => [profile, label]));
}

/** Looks up the user's label for the profile, else theirs for its profile2, else the shipped one. */
export function labellerOf(database: Database | undefined): (profiles: Profiles) => string | null {
  const sql = "SELECT DISTINCT profile2, label FROM labels JOIN shapes USING (profile) ORDER BY label DESC";
  const inherited = database ? statement<{ profile2: string; label: string }>(database, sql).all() : [];
  const byProfile2 = new Map([...knownClients(), ...inherited].map(({ profile2, label }) => [profile2, label]));
  const own = new Map((database ? storedLabels(database) : []).map(({ profile, label }) => [profile, label]));
  return ({ profile, profile2 }) => own.get(profile) ?? byProfile2.get(profile2) ?? null;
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
    const { changes } = statement(database, "DELETE FROM labels WHERE profile = ?").run(profile);
    const siblings = "SELECT profile FROM shapes WHERE profile2 IN (SELECT profile2 FROM shapes WHERE profile = ?)";
    if (label !== null) statement(database, "INSERT INTO labels VALUES (?, ?)").run(profile, label);
    else if (changes === 0) statement(database, `DELETE FROM labels WHERE profile IN (${siblings})`).run(profile);
  });
}
