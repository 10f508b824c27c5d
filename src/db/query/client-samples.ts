/** Finds the hellos that stand for a handshake, a profile, a client's name or a stored capture. */
import { fromHex } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import type { ClientSample } from "../../identity/fingerprint/diff.js";
import { knownClients } from "../../identity/fingerprint/known-clients.js";
import { PROFILE_PREFIX } from "../../identity/fingerprint/profile.js";
import { PROFILE2_PREFIX } from "../../identity/fingerprint/profile2.js";
import { ClientCollector, type Sent } from "../../identity/identify/client-collector.js";
import { nameOfShipped } from "../../identity/identify/client-name.js";
import { Packing } from "../../identity/identify/packing.js";
import { clientHelloIn } from "../../wire/tls/client-hello.js";
import { capturesMatching, findCapture } from "../store/captures.js";
import { type Database, statement } from "../store/database.js";
import { FLAGS } from "../store/flags.js";
import { labelsIn, namerOf, sampleNamerOf } from "./labels.js";
import { groupsNamed } from "./named-clients.js";
import { SqliteSource } from "./sqlite-source.js";

/** A profile's habits are worked out from so many of its hellos. */
const PROFILE_SAMPLE = 2000;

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

type Numbers<Key extends string> = Record<Key, number>;
type SentRow = Omit<Sent, "flight" | "hello" | "settings"> &
  Numbers<"id" | "dcidLength" | "scidLength" | "datagramSize" | "flags" | "isIpv6" | "isSplit"> & {
    packing: string | null;
    h3_settings: string | null;
  };

/** The clients among the records that `where` chooses, in the order in which they were stored. */
function collect(database: Database, where: string, value: string | number, limit = -1): ClientCollector {
  const sql = `SELECT min(id) AS id, profile, profile2, userAgent, stack, tls_library, imitates,
      dcidLength, scidLength, datagramSize, flags, isIpv6, isSplit, packing, h3_settings
    FROM (SELECT r.id, profile, profile2, user_agent AS userAgent, stack, tls_library, imitates,
        length(dcid) AS dcidLength, length(scid) AS scidLength, datagram_size AS datagramSize,
        flags & ${FLAGS.token | FLAGS.crypto_scrambled} AS flags, instr(client_ip, ':') > 0 AS isIpv6,
        crypto_frames > crypto_packets AS isSplit, packing, h3_settings
      FROM records r JOIN shapes s ON s.id = shape_id LEFT JOIN senders w ON w.id = sender_id
        LEFT JOIN decrypted ON handshake_id = r.id
      WHERE profile NOTNULL AND ${where} LIMIT ${limit})
    GROUP BY 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15 ORDER BY 1`;
  const collector = new ClientCollector();
  for (const row of statement<SentRow>(database, sql).all(value)) {
    const flight = {
      dcidLength: row.dcidLength,
      scidLength: row.scidLength,
      datagramSize: row.datagramSize,
      token: Boolean(row.flags & FLAGS.token),
      isIpv6: Boolean(row.isIpv6),
      isSplit: Boolean(row.isSplit),
      isScrambled: Boolean(row.flags & FLAGS.crypto_scrambled),
      packing: Packing.parse(row.packing),
    };
    const settings = JSON.parse(row.h3_settings ?? "null");
    collector.add({ ...row, flight, settings, hello: () => storedHello(database, row.id) });
  }
  return collector;
}

export function handshakeSample(database: Database, id: number): ClientSample {
  const { status, profile } = storedHello(database, id);
  if (profile !== null) return collect(database, "r.id = ?", id).samples(namerOf(database))[0];
  const what = status === "complete" ? "TLS over TCP or Google QUIC" : status;
  throw new InputError(`handshake ${id} is ${what}, so it has no profile`);
}

/**
 * A hello of a profile of either scheme: a stored one, else the shipped one. If a client and its imitator have the
 * same profile, this gives the client.
 */
export function profileSample(database: Database | undefined, id: string): ClientSample | undefined {
  const column = id.startsWith(PROFILE2_PREFIX) ? "profile2" : "profile";
  const where = `shape_id IN (SELECT id FROM shapes WHERE ${column} = ?)`;
  const stored = (test: string): ClientSample | undefined =>
    database && collect(database, `${where} AND ${test}`, id, PROFILE_SAMPLE).samples(namerOf(database))[0];
  const shipped = (): ClientSample | undefined => {
    const client = knownClients().find((known) => known[column] === id);
    if (!client) return undefined;
    const { profile, profile2, quic_version: quicVersion, sender, habits } = client;
    const hello = clientHelloIn(fromHex(client.hello));
    const sample = { hello, quicVersion, profile, profiles: [profile], profile2, sender, habits };
    return { ...sample, ...sampleNamerOf(database)(sample) };
  };
  return stored("imitates ISNULL") ?? shipped() ?? stored("imitates NOTNULL");
}

/** The profile that a label, an id or the start of an id names. The scheme's prefix may be left out. */
function findProfile(database: Database | undefined, reference: string): string | undefined {
  const lower = reference.toLowerCase();
  const labels = [...labelsIn(database)];
  const labelled = labels.findLast(([, label]) => label.toLowerCase() === lower);
  if (labelled) return labelled[0];
  const [, given, digits] = /^(p[12]_)?([0-9a-f]+)$/.exec(lower) ?? [];
  if (!digits) return undefined;
  const known = [...labels.map(([profile]) => profile), ...knownClients().map(({ profile2 }) => profile2)];
  for (const prefix of given ? [given] : [PROFILE_PREFIX, PROFILE2_PREFIX]) {
    const column = prefix === PROFILE_PREFIX ? "profile" : "profile2";
    const sql = `SELECT DISTINCT ${column} AS found FROM shapes WHERE ${column} GLOB ?`;
    const stored = database ? statement<{ found: string }>(database, sql).all(`${prefix}${digits}*`) : [];
    const ids = new Set([...stored.map(({ found }) => found), ...known]);
    const matches = [...ids].filter((id) => id.startsWith(prefix + digits));
    if (matches.length > 1) {
      throw new InputError(`${reference}: several profiles start like this: ${matches.slice(0, 5).join(", ")}`);
    }
    if (matches.length === 1) return matches[0];
  }
  return undefined;
}

/** The id, if that is what the reference is. A profile's digits may happen to be all decimal. */
function findHandshake(database: Database, reference: string): number | undefined {
  if (/^\d{1,5}$/.test(reference)) return Number(reference);
  const sql = "SELECT id FROM records WHERE id = ?";
  return /^[1-9]\d{5,14}$/.test(reference)
    ? statement<number>(database, sql).pluck().get(Number(reference))
    : undefined;
}

function namedSamples(database: Database | undefined, reference: string): ClientSample[] {
  const groups = database ? groupsNamed(new SqliteSource(database), reference) : [];
  if (database && groups.length > 0) {
    const where = "(shape_id, ifnull(sender_id, 0)) IN (SELECT value ->> 0, value ->> 1 FROM json_each(?))";
    const pairs = JSON.stringify(groups.map(({ shapeId, senderId }) => [shapeId, senderId]));
    const isOne = new Set(groups.map(({ client_name }) => client_name)).size === 1;
    return collect(database, where, pairs, isOne ? PROFILE_SAMPLE : -1).samples(namerOf(database));
  }
  const shipped = knownClients().find((client) =>
    [nameOfShipped(client), client.label.split(" ")[0]].some((name) => name.toLowerCase() === reference.toLowerCase()),
  );
  const sample = shipped && profileSample(database, shipped.profile2);
  return sample ? [sample] : [];
}

export interface Found {
  samples: ClientSample[];
  /** If the reference names a profile, and so all who send it. */
  profile?: string;
}

/** A handshake's id, a label, a profile, a stored capture's name, a `client_name` or a stack, in that order. */
export function findClients(database: Database | undefined, reference: string): Found {
  const id = database && findHandshake(database, reference);
  if (database && id !== undefined) return { samples: [handshakeSample(database, id)] };

  const profile = /^\d{1,5}$/.test(reference) ? undefined : findProfile(database, reference);
  const sample = profile && profileSample(database, profile);
  if (sample) return { samples: [sample], profile };
  if (profile) throw new InputError(`${reference}: the database no longer holds a hello of this profile`);

  if (database && capturesMatching(database, reference).length > 0) {
    const samples = collect(database, "capture_id = ?", findCapture(database, reference).id).samples(namerOf(database));
    if (samples.length === 0) throw new InputError(`${reference}: holds no complete hello`);
    return { samples };
  }
  const samples = namedSamples(database, reference);
  if (samples.length > 0) return { samples };
  const shipped = knownClients()
    .map(({ label }) => label)
    .join(", ");
  const advice = database ? "`quicsift clients` lists the names" : `Without a database, the known ones are ${shipped}`;
  throw new InputError(
    `${reference}: is no capture file, handshake id, profile or label, and no client's name. ${advice}`,
  );
}

export const findSamples = (database: Database | undefined, reference: string): ClientSample[] =>
  findClients(database, reference).samples;
