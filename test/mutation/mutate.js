// Damages real captures and hellos, and holds the whole product to one rule: no error but a named one, and no loss
// of a good packet that follows.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { InputError } from "#src/base/bytes/errors.js";
import { columnOf } from "#src/db/fields/field-names.js";
import { FIELDS } from "#src/db/fields/fields.js";
import { EVERYTHING } from "#src/db/filter/filter.js";
import { Ingester } from "#src/db/ingest/ingester.js";
import { listClients } from "#src/db/query/clients.js";
import { SqliteSource } from "#src/db/query/sqlite-source.js";
import { allCaptures, forgetCapture } from "#src/db/store/captures.js";
import { openScratchDatabase } from "#src/db/store/database.js";
import { knownClients } from "#src/identity/fingerprint/known-clients.js";
import { builtInServerHello } from "#src/reports/craft/hellos.js";
import { dissectInput } from "#src/reports/dissect/dissect-input.js";
import { KeyLog } from "#src/wire/keylog/key-log.js";
import { sealFlight, sealInitial } from "#src/wire/quic/initial.js";
import { packetKeys, suitesFor } from "#src/wire/quic/keys.js";
import { sealPacket } from "#src/wire/quic/protection.js";
import { familyOf } from "#src/wire/quic/versions.js";
import { fixture, hex, recording, sample } from "../support/files.js";
import { fortigateDump, ipv4, ipv6, join as joined, MACS, outer } from "../support/layers.js";
import {
  clientNumber,
  cryptoFrame,
  exchange,
  inputOf,
  newHello,
  pcap,
  RFC_DCID,
  RFC_HELLO,
  toClient,
  toServer,
} from "../support/packets.js";
import { chlo, googlePacket, record, segments } from "../support/transports.js";
import { ETHERNET, IP, UDP, WRAPPINGS } from "../support/wrappings.js";
import { DECODERS } from "./decoders.js";
import { dice, mutated, pick } from "./dice.js";
import { disturbConnections } from "./tracker.js";

const capturesIn = (folder) =>
  readdirSync(folder)
    .filter((name) => /\.pcap(ng)?(\.\w{2,3})?$/.test(name))
    .map((name) => readFileSync(join(folder, name)));
const FILES = [
  ...capturesIn(fixture("cases")),
  readFileSync(recording("ngtcp2-retry")),
  readFileSync(recording("ngtcp2-0rtt")),
];
const HELLOS = [RFC_HELLO, ...knownClients().map(({ hello }) => hex(hello))];
const SERVER_HELLO = builtInServerHello();
const GOOD = exchange(newHello({ sni: "good.test" }), { client: clientNumber(99), dcid: hex("0102030405060708") });

const SECRET = Buffer.alloc(32, 7);
/** EncryptedExtensions with ALPN and a parameter, then a certificate; and SETTINGS, a new id, a request and a close. */
const HANDSHAKE_PAYLOAD = cryptoFrame(
  hex("08000012 0010 0010000500030268 33 0039000301010a 0b00000c 00 000008 000003 300100 0000"),
);
const SHORT_PAYLOAD = hex(`0a0208 000405014400 3301 180100 04aabbccdd ${"ee".repeat(16)} 0f000004 01020000 1d00026869`);

const EXTENSION_FRAMES = hex(
  `40b1 05000001 03 010203 0520 01 000110  83178307 05000001 01 00021011  5550 0102 02abcd  7e78 010200 02abcd ${"ee".repeat(16)}`,
);
/** For the search. */
const OTHER_WRAPPINGS = [
  [147, joined("1717", IP)],
  [101, ipv4("fd", joined("1717", IP))],
];

const CHLO = chlo({ PAD: "-".repeat(20), SNI: "google.test", VER: "Q043", UAID: "a browser" });
const GOOGLE_VERSIONS = [24, 35, 39, 43, 44, 46, 49, 50];

const keyLog = new KeyLog();
keyLog.read(readFileSync(recording("ngtcp2-retry", "keys"), "utf8"));
for (const label of ["SERVER_HANDSHAKE_TRAFFIC_SECRET", "CLIENT_TRAFFIC_SECRET_0"]) {
  keyLog.read(`${label} ${RFC_HELLO.toString("hex", 6, 38)} ${SECRET.toString("hex")}`);
}

const dcid = RFC_DCID;
const answer = (payload) =>
  toClient(sealInitial({ dcid: hex(""), scid: dcid, payload }, { sender: "server", originalDcid: dcid }));
const protectedBy = (header, payload) =>
  sealPacket(
    packetKeys(familyOf(1), suitesFor(SECRET)[0], SECRET),
    { bytes: hex(`${header}00000000`), packetNumber: 0 },
    payload,
  );

/** Each gives the frames of a damaged connection. What is mutated inside a packet is sealed again, or it would not get past the tag. */
const CONNECTIONS = {
  hello: (roll) => sealFlight(mutated(pick(HELLOS, roll), roll), { dcid }).map((datagram) => toServer(datagram)),
  payload: (roll) => [1, 2].map(() => toServer(sealInitial({ dcid, payload: mutated(cryptoFrame(RFC_HELLO), roll) }))),
  answer: (roll) => [
    ...exchange(RFC_HELLO, { dcid }),
    answer(mutated(Buffer.concat([hex("0200000000"), cryptoFrame(SERVER_HELLO)]), roll)),
  ],
  frame: (roll) => exchange(pick(HELLOS, roll), { dcid, isAnswered: true }).map((frame) => mutated(frame, roll)),
  wrapping(roll) {
    const [linkType, frame] = pick([...Object.values(WRAPPINGS), ...OTHER_WRAPPINGS], roll);
    return [{ linkType, bytes: mutated(frame, roll) }];
  },
  "ICMP error": (roll) => [
    ETHERNET,
    joined(MACS, "0800", mutated(outer("01", "0303 0000 00200000", IP.subarray(0, 200)), roll)),
    joined(MACS, "86dd", mutated(ipv6("3a", joined("0200 0000 00000500", ipv6("11", UDP))), roll)),
  ],
  fragment: (roll) =>
    [joined("1100 0001 00000007", UDP.subarray(0, 16)), joined("1100 0010 00000007", UDP.subarray(16))].flatMap(
      (piece) => [mutated(ipv6("2c", piece), roll), ipv6("2c", piece)].map((packet) => joined(MACS, "86dd", packet)),
    ),
  "extension frame": (roll) => [
    toServer(sealInitial({ dcid, payload: joined(mutated(EXTENSION_FRAMES, roll), cryptoFrame(RFC_HELLO)) })),
  ],
  "SCONE packet": (roll) => [toServer(joined(mutated(hex("ff 6f7dc0fd 04aabbccdd 00"), roll), UDP.subarray(8)))],
  "TLS record": (roll) => segments(mutated(record(pick(HELLOS, roll)), roll), { size: 200 }),
  "TCP segment": (roll) => segments(record(RFC_HELLO), { size: 100 }).map((frame) => mutated(frame, roll)),
  CHLO: (roll) => [toServer(googlePacket(pick(GOOGLE_VERSIONS, roll), mutated(CHLO, roll)))],
  // A packet that was cut has no hash to check, so the damage reaches its frames.
  "Google packet"(roll) {
    const frame = toServer(mutated(googlePacket(pick(GOOGLE_VERSIONS, roll), CHLO), roll));
    return [{ bytes: frame, snapLength: frame.length - roll(2) }];
  },
  "keyed payload"(roll) {
    const payload = mutated(HANDSHAKE_PAYLOAD, roll);
    const length = (0x4000 + payload.length + 20).toString(16);
    return [
      ...exchange(RFC_HELLO, { dcid }),
      answer(cryptoFrame(SERVER_HELLO)),
      toClient(protectedBy(`e3 00000001 00 08${dcid.toString("hex")} ${length}`, payload)),
      toServer(protectedBy(`43 ${dcid.toString("hex")}`, mutated(SHORT_PAYLOAD, roll))),
    ];
  },
};

const LOOSE = {
  file: FILES,
  "compressed file": capturesIn(fixture("compressed")),
  "text dump": [Buffer.from(fortigateDump([ETHERNET, IP]))],
  "hex text": [readFileSync(sample("rfc9001-client-initial.hex")), readFileSync(sample("rfc9001-client-hello.hex"))],
};
const ALONE = { ...DECODERS, "order of packets": disturbConnections };
export const KINDS = [...Object.keys(CONNECTIONS), ...Object.keys(LOOSE), ...Object.keys(ALONE)];

const READING = { keyLog, tcp: true, gquic: true };
const database = openScratchDatabase();
const source = new SqliteSource(database);

/** A frame is Ethernet, or `{ bytes, linkType, snapLength }`. Files that are joined may each have their own link type. */
const captureOf = (frames) =>
  Buffer.concat(frames.map((frame) => pcap([frame], { linkType: frame.linkType, snapLength: frame.snapLength })));

async function unlessRefused(action) {
  try {
    await action();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
}

/** Runs one mutation. Returns the records, or what its decoder gave. */
export async function tryMutation(kind, seed) {
  try {
    return await (ALONE[kind]?.(dice(seed)) ?? throughProduct(kind, dice(seed)));
  } catch (error) {
    throw new Error(`the ${kind} mutation with seed ${seed} failed: ${error.stack}`);
  }
}

/** Through ingest, every field, `clients` and `dissect`. */
async function throughProduct(kind, roll) {
  const ingester = new Ingester(database, { ...READING, jobs: 1 });
  const bytes =
    kind in LOOSE ? mutated(pick(LOOSE[kind], roll), roll) : captureOf([...CONNECTIONS[kind](roll), ...GOOD]);
  try {
    await unlessRefused(() => ingester.ingest(inputOf(bytes)));
    ingester.finish();
    const records = [...source.list({ columns: FIELDS.map(columnOf), filter: EVERYTHING })];
    if (kind in CONNECTIONS) expect(records.map(({ sni }) => sni)).to.include("good.test");
    JSON.stringify([...listClients(source, EVERYTHING)]);
    await unlessRefused(async () => {
      const { frames } = await dissectInput(inputOf(bytes), { ...READING, withTrees: true, withKeys: true }, () => {});
      for await (const frame of frames) JSON.stringify(frame);
    });
    return records;
  } finally {
    ingester.finish();
    for (const { id } of allCaptures(database)) forgetCapture(database, id);
  }
}
