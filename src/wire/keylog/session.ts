import { fromHex, toHex, toText } from "../../base/bytes/bytes.js";
import { attempt } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { ShortBytes } from "../../base/bytes/short-bytes.js";
import { Http3Connection } from "../http3/connection.js";
import { UNIDIRECTIONAL } from "../http3/stream.js";
import { cryptoFramesIn, type QuicFrame } from "../quic/frames.js";
import type { Side } from "../quic/header.js";
import type { OpenedPacket } from "../quic/protection.js";
import { parametersToJson } from "../quic/transport-parameters.js";
import type { Family } from "../quic/versions.js";
import { readCertificate, readCompressedCertificate } from "../tls/certificate.js";
import { RANDOM_END, RANDOM_START } from "../tls/client-hello.js";
import { MESSAGE, readEncryptedExtensions } from "../tls/message.js";
import { MessageStream } from "../tls/message-stream.js";
import { hasExtension, protocolsOf } from "../tls/offer.js";
import { parametersOf } from "../tls/parameters.js";
import { EXTENSION } from "../tls/registry.js";
import { type DecryptedFacts, innerFacts, NOTHING_DECRYPTED } from "./facts.js";
import { type KeyLog, LABELS, type SecretName } from "./key-log.js";
import { TrafficKeys } from "./traffic-keys.js";

export type Level = "0rtt" | "handshake" | "short";

const SECRET_NAMES: Record<Side, Partial<Record<Level, SecretName>>> = {
  client: { "0rtt": "early", handshake: "clientHandshake", short: "clientTraffic" },
  server: { handshake: "serverHandshake", short: "serverTraffic" },
};

/** Beyond so many ids of one side, the oldest are dropped. */
const MAX_IDS = 100;

/** One direction of one packet number space. */
interface Space {
  largest: number;
  crypto: MessageStream;
}

/** A connection whose secrets are known: opens its packets beyond the Initials, and notes what they reveal. */
export class Session {
  /** Of the negotiated version. */
  family: Family;
  /** Replaced, never changed, whenever more is known. */
  facts: DecryptedFacts | null = null;
  /** The client's first offer, which stands in for 0-RTT data: that comes before the server has chosen. */
  offeredProtocol = "h3";
  /** Unknown until the server's EncryptedExtensions. */
  acceptsEarlyData: boolean | undefined;
  /** A peer has sent a CONNECTION_CLOSE. */
  isClosed = false;
  /** The connection ids that each side may send to. */
  readonly ids: Record<Side, ShortBytes[]> = { client: [], server: [] };
  /** The size of the last offloaded segment that opened, and how many searches for one have failed since. */
  segmentSize = 0;
  failedSearches = 0;
  private readonly keyLogs: readonly KeyLog[];
  /** The outer hello's, and the inner one's once it is known. A client logs each secret under one of them. */
  private readonly randoms: string[];
  private readonly keys = new Map<string, TrafficKeys>();
  private readonly spaces = new Map<string, Space>();
  private http3: Http3Connection | undefined;

  /** `serverHandshake` holds what has come of the server's CRYPTO stream in Handshake packets. */
  constructor(family: Family, keyLogs: readonly KeyLog[], random: string, serverHandshake?: MessageStream) {
    if (serverHandshake) this.spaces.set("server handshake", { largest: -1, crypto: serverHandshake });
    this.family = family;
    this.keyLogs = keyLogs;
    this.randoms = [random];
  }

  get isHttp3(): boolean {
    return /^h3(-|$)/.test(this.facts?.negotiated_alpn ?? this.offeredProtocol);
  }

  /** The id that comes with the server's preferred address (RFC 9000 5.1.1). */
  get preferredId(): ShortBytes | undefined {
    const address = this.facts?.server_transport_parameters?.preferred_address;
    const hasId = address instanceof Object && "connection_id" in address;
    return hasId ? ShortBytes.of(fromHex(String(address.connection_id))) : undefined;
  }

  /** Returns whether it is new. */
  addId(sender: Side, id: ShortBytes): boolean {
    const ids = this.ids[sender];
    if (ids.some((known) => known.equals(id))) return false;
    if (ids.push(id) > MAX_IDS) ids.shift();
    return true;
  }

  /** The label of the secret that such packets need, if the key log lacks it. */
  missingSecret(level: Level, sender: Side): string | undefined {
    const name = SECRET_NAMES[sender][level];
    return name && !this.secret(name) ? LABELS[name] : undefined;
  }

  open(
    level: Level,
    sender: Side,
    bytes: Uint8Array,
    numberAt: number,
    family = this.family,
  ): OpenedPacket | undefined {
    const name = SECRET_NAMES[sender][level];
    const id = `${name} ${family.labelPrefix}`;
    let keys = this.keys.get(id);
    if (!keys) {
      const secret = name && this.secret(name);
      if (!secret) return undefined;
      keys = new TrafficKeys(family, secret);
      this.keys.set(id, keys);
    }
    const space = this.spaceOf(level, sender);
    const opened = keys.open(bytes, numberAt, space.largest);
    if (opened) space.largest = Math.max(space.largest, opened.packetNumber);
    return opened;
  }

  /** Takes in an opened packet's frames, and returns the TLS messages that they completed. */
  receive(level: Level, sender: Side, frames: readonly QuicFrame[]): Uint8Array[] {
    const { crypto } = this.spaceOf(level, sender);
    const messages: Uint8Array[] = [];
    crypto.add(cryptoFramesIn(frames));
    for (let message = crypto.nextMessage(); message; message = crypto.nextMessage()) {
      messages.push(message);
      const reader = new Reader(message);
      if (sender === "server") attempt(() => this.readServerMessage(reader));
    }
    this.isClosed ||= frames.some(({ type }) => type === "CONNECTION_CLOSE");
    if (sender === "client" && !this.facts?.h3_settings && this.isHttp3) this.seekSettings(frames);
    return messages;
  }

  /** Takes in the hello that ECH hid. */
  receiveInnerHello(message: Uint8Array): void {
    this.randoms.push(toHex(message, RANDOM_START, RANDOM_END));
    this.note(innerFacts(message));
  }

  /** A capture's own key log grows while it is read, so the answer is not kept. */
  private secret(name: SecretName): Uint8Array | undefined {
    return this.keyLogs.flatMap((log) => this.randoms.map((random) => log.secretsOf(random)?.[name])).findLast(Boolean);
  }

  private spaceOf(level: Level, sender: Side): Space {
    const id = `${sender} ${level === "handshake" ? "handshake" : "application"}`;
    const space = this.spaces.get(id) ?? { largest: -1, crypto: new MessageStream() };
    this.spaces.set(id, space);
    return space;
  }

  private note(facts: Partial<DecryptedFacts>): void {
    this.facts = { ...(this.facts ?? NOTHING_DECRYPTED), ...facts };
  }

  private readServerMessage(reader: Reader): void {
    const type = reader.peek();
    if (type === MESSAGE.EncryptedExtensions) {
      const message = { extensions: readEncryptedExtensions(reader) };
      this.acceptsEarlyData = hasExtension(message, EXTENSION.early_data);
      const [protocol] = protocolsOf(message);
      this.note({
        negotiated_alpn: protocol ? toText(protocol) : null,
        server_transport_parameters: parametersToJson(parametersOf(message)),
      });
    } else if (type === MESSAGE.Certificate || type === MESSAGE.CompressedCertificate) {
      const facts = type === MESSAGE.Certificate ? readCertificate(reader) : readCompressedCertificate(reader);
      if (!facts) return;
      this.note({
        certificate_names: facts.names,
        certificate_issuer: facts.issuer,
        certificate_expires: facts.expires,
      });
    }
  }

  /** Only the client's SETTINGS are a fact of the handshake, so its streams are read no further. */
  private seekSettings(frames: readonly QuicFrame[]): void {
    for (const frame of frames) {
      if (frame.type !== "STREAM" || !(frame.streamId & UNIDIRECTIONAL)) continue;
      this.http3 ??= new Http3Connection();
      const settings = this.http3.receive("client", frame).find((element) => element.settings)?.settings;
      if (!settings) continue;
      this.note({ h3_settings: settings });
      this.http3 = undefined;
      return;
    }
  }
}
