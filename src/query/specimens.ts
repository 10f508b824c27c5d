/** Finds the hellos that stand for a handshake, a profile, a label or a stored capture. */
import { fromHex } from "../bytes/bytes.js";
import { InputError } from "../bytes/errors.js";
import { Reader } from "../bytes/reader.js";
import type { Specimen } from "../fingerprint/diff.js";
import { knownClients, shippedLabel } from "../fingerprint/known-clients.js";
import { PROFILE_PREFIX } from "../fingerprint/profile.js";
import { capturesMatching, findCapture } from "../store/captures.js";
import { type Database, statement } from "../store/database.js";
import { storedLabels } from "../store/labels.js";
import { inWriteTransaction } from "../store/locking.js";
import { readClientHello } from "../tls/client-hello.js";

/** The user's labels, over the shipped ones. */
export function labelsIn(database: Database | undefined): Map<string, string> {
  const own = database ? storedLabels(database) : [];
  return new Map([...knownClients(), ...own].map(({ profile, label }) => [profile, label]));
}

export function specimenOf(
  database: Database | undefined,
  bytes: Uint8Array,
  quicVersion: number,
  profile: string,
): Specimen {
  const own =
    database && statement<{ label: string }>(database, "SELECT label FROM labels WHERE profile = ?").get(profile);
  return {
    hello: readClientHello(new Reader(bytes)),
    quicVersion,
    profile,
    label: own?.label ?? shippedLabel(profile) ?? null,
  };
}

export interface StoredHello {
  hello: Uint8Array;
  version: number;
  status: string;
  profile: string | null;
}

export function storedHello(database: Database, id: number): StoredHello {
  const sql =
    "SELECT hello, version, status, profile FROM records r JOIN raw_hellos ON handshake_id = r.id JOIN shapes s ON s.id = shape_id WHERE r.id = ?";
  const stored = statement<StoredHello>(database, sql).get(id);
  if (!stored) throw new InputError(`there is no handshake ${id}. \`quicsift list\` shows their ids`);
  return stored;
}

function handshakeSpecimen(database: Database, id: number): Specimen {
  const { hello, version, status, profile } = storedHello(database, id);
  if (profile === null) throw new InputError(`handshake ${id} is ${status}, so it has no profile`);
  return specimenOf(database, hello, version, profile);
}

/** A hello of the profile: a stored one, else the shipped one. */
export function profileSpecimen(database: Database | undefined, profile: string): Specimen | undefined {
  const sql = "SELECT r.id FROM shapes s CROSS JOIN records r ON r.shape_id = s.id WHERE s.profile = ? LIMIT 1";
  const stored = database && statement<{ id: number }>(database, sql).get(profile);
  if (database && stored) return handshakeSpecimen(database, stored.id);
  const shipped = knownClients().find((client) => client.profile === profile);
  return shipped && specimenOf(database, fromHex(shipped.hello), shipped.quic_version, profile);
}

/** The profile that a label, an id or the start of an id names. The scheme's prefix may be left out. */
function findProfile(database: Database | undefined, reference: string): string | undefined {
  const lower = reference.toLowerCase();
  const labels = [...labelsIn(database)];
  const labelled = labels.findLast(([, label]) => label.toLowerCase() === lower);
  if (labelled) return labelled[0];
  const prefix = lower.startsWith(PROFILE_PREFIX) ? lower : PROFILE_PREFIX + lower;
  if (!/^[0-9a-f]+$/.test(prefix.slice(PROFILE_PREFIX.length))) return undefined;
  const stored = database
    ? statement<{ profile: string }>(database, "SELECT DISTINCT profile FROM shapes WHERE profile GLOB ?").all(
        `${prefix}*`,
      )
    : [];
  const matches = [...new Set([...stored.map(({ profile }) => profile), ...labels.map(([profile]) => profile)])].filter(
    (id) => id.startsWith(prefix),
  );
  if (matches.length > 1) {
    throw new InputError(`${reference}: several profiles start like this: ${matches.slice(0, 5).join(", ")}`);
  }
  return matches[0];
}

/** A handshake's id, a label, a profile, or a stored capture's name, in that order. */
export function findSpecimens(database: Database | undefined, reference: string): Specimen[] {
  const isNumber = /^\d{1,15}$/.test(reference);
  // A profile's digits may happen to be all decimal.
  const isHandshake =
    database &&
    isNumber &&
    (reference.length < 6 || statement(database, "SELECT 1 FROM records WHERE id = ?").get(Number(reference)));
  if (database && isHandshake) return [handshakeSpecimen(database, Number(reference))];

  const profile = isNumber && reference.length < 6 ? undefined : findProfile(database, reference);
  const specimen = profile && profileSpecimen(database, profile);
  if (specimen) return [specimen];
  if (profile) throw new InputError(`${reference}: the database no longer holds a hello of this profile`);

  if (!database || capturesMatching(database, reference).length === 0) {
    throw new InputError(
      `${reference}: is no capture file, handshake id, profile or label${database ? "" : " (and there is no database to look in)"}`,
    );
  }
  const sql =
    "SELECT min(r.id) AS id FROM records r JOIN shapes s ON s.id = shape_id WHERE capture_id = ? AND profile NOTNULL GROUP BY profile ORDER BY 1";
  const rows = statement<{ id: number }>(database, sql).all(findCapture(database, reference).id);
  if (rows.length === 0) throw new InputError(`${reference}: holds no complete hello`);
  return rows.map(({ id }) => handshakeSpecimen(database, id));
}

/** Names a profile, or with null removes its name. */
export function setLabel(database: Database, profile: string, label: string | null): void {
  if (label !== null && (label.trim() === "" || /^\d+$/.test(label) || label.startsWith(PROFILE_PREFIX))) {
    throw new InputError(
      `${JSON.stringify(label)} cannot be a label: it must not be empty, or look like a handshake's or a profile's id`,
    );
  }
  inWriteTransaction(database, () => {
    const owner = statement<{ profile: string }>(database, "SELECT profile FROM labels WHERE label = ?").get(label);
    if (owner && owner.profile !== profile) {
      throw new InputError(`${JSON.stringify(label)} is already the label of ${owner.profile}`);
    }
    statement(database, "DELETE FROM labels WHERE profile = ?").run(profile);
    if (label !== null) statement(database, "INSERT INTO labels VALUES (?, ?)").run(profile, label);
  });
}
