import { type FoundHandshake, findingsOf } from "../analyze/handshake.js";
import { closeAlertOf, isPostQuantumChosen } from "../analyze/record.js";
import type { DecryptedFacts } from "../analyze/record-type.js";
import type { ParameterEntry, Shape } from "../analyze/shape.js";
import { nanosecondsOf } from "../capture/frame.js";
import type { ParameterValue } from "../quic/transport-parameters.js";
import { type Database, type Statement, statement } from "./database.js";
import { FLAGS } from "./flags.js";
import { hostKey } from "./host.js";

/** The columns of `records` that describe a handshake wherever it is stored, in the order of `rowOf`. */
export const RECORD_COLUMNS = `time_ns time_digits client_ip client_port server_ip server_port version dcid scid
  client_random status ja3 extensions parameters flags datagram_size crypto_frames crypto_packets response_ms
  negotiated_version server_scid chosen_suite chosen_group close findings frames`.split(/\s+/);

export const DECRYPTED_COLUMNS = [
  "negotiated_alpn",
  "server_transport_parameters",
  "certificate_names",
  "certificate_issuer",
  "certificate_expires",
  "h3_settings",
] as const satisfies (keyof DecryptedFacts)[];

/** Adds to what earlier keys revealed, and takes nothing away. */
export const KEEP_DECRYPTED = `ON CONFLICT DO UPDATE SET ${DECRYPTED_COLUMNS.map((name) => `${name} = coalesce(excluded.${name}, ${name})`)}`;

const PLACE = ["capture_id", "frame", "packet_offset"];
const CHANGING = ["name_id", "shape_id", ...RECORD_COLUMNS];
const placeholder = (column: string): string => (column === "client_random" || column === "ja3" ? "unhex(?)" : "?");
// A close in a Handshake packet is only seen with keys, so a later run without them must not erase it.
const assignment = (column: string): string =>
  `${column} = ${column === "close" ? "coalesce(?, close)" : placeholder(column)}`;

const MAX_CACHED_NAMES = 100_000;

/** Writes handshakes, again if they have changed. The caller holds the transaction. */
export class HandshakeWriter {
  private readonly database: Database;
  private readonly insert: Statement;
  private readonly update: Statement<number>;
  private readonly writeHello: Statement;
  private readonly findName: Statement<number>;
  private readonly insertName: Statement;
  private shapeIds = new WeakMap<Shape, number>();
  private readonly nameIds = new Map<string, number>();
  private dataVersion: unknown;

  constructor(database: Database) {
    const columns = [...CHANGING, ...PLACE];
    this.database = database;
    this.insert = database.prepare(
      `INSERT INTO records (${columns}) VALUES (${columns.map(placeholder)}) ON CONFLICT DO NOTHING`,
    );
    this.update = database
      .prepare<unknown[], number>(
        `UPDATE records SET ${CHANGING.map(assignment)} WHERE (${PLACE}) = (?, ?, ?) RETURNING id`,
      )
      .pluck();
    this.writeHello = database.prepare(
      "INSERT INTO raw_hellos VALUES (?, ?) ON CONFLICT DO UPDATE SET hello = excluded.hello",
    );
    this.findName = database
      .prepare<unknown[], number>("SELECT id FROM server_names WHERE host_key = ? AND name = ?")
      .pluck();
    this.insertName = database.prepare("INSERT INTO server_names (host_key, name) VALUES (?, ?)");
  }

  /** Call at the start of each transaction: another process may have forgotten a capture, and its names with it. */
  revalidate(): void {
    const version = this.database.pragma("data_version", { simple: true });
    if (version === this.dataVersion) return;
    this.dataVersion = version;
    this.nameIds.clear();
    this.shapeIds = new WeakMap();
  }

  /** Returns whether the handshake was new. `mayExist` saves an attempt to insert, which would use up an id. */
  write(captureId: number, handshake: FoundHandshake, mayExist: boolean): boolean {
    const { hello, decrypted } = handshake;
    const row = rowOf(handshake, captureId, this.nameIdOf(hello.sni), this.shapeIdOf(hello.shape));
    let id = mayExist ? this.update.get(row) : undefined;
    let isNew = false;
    if (id === undefined) {
      const { changes, lastInsertRowid } = this.insert.run(row);
      isNew = changes > 0;
      id = isNew ? Number(lastInsertRowid) : this.update.get(row);
    }
    this.writeHello.run(id, hello.bytes);
    if (decrypted) {
      const values = DECRYPTED_COLUMNS.map((name) => decrypted[name]).map((value) =>
        value && typeof value === "object" ? JSON.stringify(value) : value,
      );
      statement(this.database, `INSERT INTO decrypted VALUES (?, ${values.map(() => "?")}) ${KEEP_DECRYPTED}`).run(
        id,
        values,
      );
    }
    return isNew;
  }

  private nameIdOf(name: string | null): number {
    if (name === null) return 0;
    let id = this.nameIds.get(name);
    if (id === undefined) {
      const key = hostKey(name);
      id = this.findName.get(key, name) ?? Number(this.insertName.run(key, name).lastInsertRowid);
      if (this.nameIds.size === MAX_CACHED_NAMES) this.nameIds.clear();
      if (name.length <= 255) this.nameIds.set(name, id);
    }
    return id;
  }

  private shapeIdOf(shape: Shape): number {
    let id = this.shapeIds.get(shape);
    if (id === undefined) {
      id =
        statement<{ id: number }>(this.database, "SELECT id FROM shapes WHERE digest = ?").get(shape.digest)?.id ??
        this.insertShape(shape);
      this.shapeIds.set(shape, id);
    }
    return id;
  }

  private insertShape(shape: Shape): number {
    const { profile, ja4, ja4_r } = shape.fingerprints ?? {};
    const lists = [
      shape.alpn,
      shape.cipherSuites,
      shape.groups,
      shape.keyShares,
      shape.signatureAlgorithms,
      shape.tlsVersions,
    ];
    const flags = [shape.resumption, shape.earlyData, shape.echOffered, shape.pqOffered];
    const values = [
      shape.digest,
      profile,
      ja4,
      ja4_r,
      ...lists.map((list) => JSON.stringify(list)),
      shape.userAgent,
      ...flags.map(Number),
    ];
    const id = Number(
      statement(this.database, `INSERT INTO shapes VALUES (NULL, ${values.map(() => "?")})`).run(values)
        .lastInsertRowid,
    );
    for (const [slot, parameter] of shape.parameters.entries()) {
      statement(this.database, "INSERT INTO shape_parameters VALUES (?, ?, ?, json_extract(?, '$'))").run(
        id,
        slot,
        parameter.id,
        exactJson(parameter.value),
      );
    }
    return id;
  }
}

/** JSON for SQLite, which reads integers of up to 63 bits exactly. */
function exactJson(value: ParameterValue): string {
  return typeof value === "bigint" ? String(value) : JSON.stringify(value);
}

function parametersJson(parameters: readonly (number | ParameterEntry)[]): string {
  return `[${parameters.map((entry) => (typeof entry === "number" ? entry : `[${entry.id},${exactJson(entry.value)}]`))}]`;
}

function closeJson(handshake: FoundHandshake): string | null {
  const { close } = handshake;
  if (!close) return null;
  return `{"by":"${close.by}","code":${close.code},"alert":${JSON.stringify(closeAlertOf(handshake))},"reason":${JSON.stringify(close.reason)}}`;
}

function flagsOf(handshake: FoundHandshake): number {
  return (
    (handshake.token ? FLAGS.token : 0) |
    (handshake.zeroRtt ? FLAGS.zero_rtt : 0) |
    (handshake.answered ? FLAGS.answered : 0) |
    (handshake.retry ? FLAGS.retry : 0) |
    (handshake.helloRetry ? FLAGS.hello_retry : 0) |
    (handshake.versionNegotiation ? FLAGS.version_negotiation : 0) |
    (isPostQuantumChosen(handshake) ? FLAGS.pq_chosen : 0) |
    (handshake.resumed ? FLAGS.resumed : 0) |
    (handshake.cryptoScrambled ? FLAGS.crypto_scrambled : 0)
  );
}

function rowOf(handshake: FoundHandshake, captureId: number, nameId: number, shapeId: number): unknown[] {
  const { hello, time, frame } = handshake;
  const findings = findingsOf(handshake);
  return [
    nameId,
    shapeId,
    time && nanosecondsOf(time),
    time?.digits ?? 0,
    handshake.clientIp,
    handshake.clientPort,
    handshake.serverIp,
    handshake.serverPort,
    handshake.version,
    handshake.dcid,
    handshake.scid,
    hello.random,
    hello.status,
    hello.ja3,
    JSON.stringify(hello.extensionCodes),
    parametersJson(hello.parameters),
    flagsOf(handshake),
    handshake.datagramSize,
    handshake.cryptoFrames,
    handshake.cryptoPackets,
    handshake.responseMs,
    handshake.negotiatedVersion,
    handshake.serverScid,
    handshake.chosenSuite,
    handshake.chosenGroup,
    closeJson(handshake),
    findings.length > 0 ? JSON.stringify(findings) : null,
    JSON.stringify(handshake.frames.map((number) => number - frame)),
    captureId,
    frame,
    handshake.offset,
  ];
}
