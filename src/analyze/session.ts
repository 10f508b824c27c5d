import { toText } from "../bytes/bytes.js";
import { attempt } from "../bytes/errors.js";
import { Lru } from "../bytes/lru.js";
import { Reader } from "../bytes/reader.js";
import { parametersOf } from "../fingerprint/parameters.js";
import type { Frame, StreamFrame } from "../quic/frames.js";
import type { Side } from "../quic/header.js";
import { Http3Stream } from "../quic/http3.js";
import type { OpenedPacket } from "../quic/protection.js";
import { parametersToJson } from "../quic/transport-parameters.js";
import type { Family } from "../quic/versions.js";
import { readCertificate, readCompressedCertificate } from "../tls/certificate.js";
import type { SecretName, Secrets } from "../tls/key-log.js";
import { MESSAGE, readEncryptedExtensions } from "../tls/message.js";
import { protocolsOf } from "../tls/offer.js";
import type { Packet } from "./datagram.js";
import type { Handshake } from "./handshake.js";
import { MessageStream } from "./message-stream.js";
import { NOTHING_DECRYPTED } from "./record.js";
import type { DecryptedFacts } from "./record-type.js";
import { TrafficKeys } from "./traffic-keys.js";

export type Level = "0rtt" | "handshake" | "short";

const SECRET_NAMES: Record<Side, Partial<Record<Level, SecretName>>> = {
  client: { "0rtt": "early", handshake: "clientHandshake", short: "clientTraffic" },
  server: { handshake: "serverHandshake", short: "serverTraffic" },
};

const MAX_STREAMS = 256;

/** One direction of one packet number space. */
class Space {
  largest = -1;
  readonly crypto = new MessageStream();
}

/** A connection whose secrets are known: opens its packets beyond the Initials, and notes what they reveal. */
export class Session {
  readonly handshake: Handshake;
  /** Of the negotiated version. */
  family: Family;
  /** Kept by Sessions: the connection ids and address pairs that lead here. */
  readonly routes = new Set<string>();
  /** The size of the last offloaded segment that opened. */
  segmentSize = 0;
  failedSearches = 0;
  private readonly secrets: () => Secrets;
  private readonly keys = new Map<string, TrafficKeys>();
  private readonly spaces = new Map<string, Space>();
  private readonly streams = new Lru<string, [string, Http3Stream]>();

  constructor(handshake: Handshake, family: Family, secrets: () => Secrets) {
    this.handshake = handshake;
    this.family = family;
    this.secrets = secrets;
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
      const secret = name && this.secrets()[name];
      if (!secret) return undefined;
      keys = new TrafficKeys(family, secret);
      this.keys.set(id, keys);
    }
    const space = this.spaceOf(level, sender);
    const opened = keys.open(bytes, numberAt, space.largest);
    if (opened) space.largest = Math.max(space.largest, opened.packetNumber);
    return opened;
  }

  /** Takes in an opened packet's frames. Returns whether the handshake gained by them. */
  receive(packet: Packet, level: Level, sender: Side, frames: readonly Frame[]): boolean {
    const { handshake } = this;
    const { decrypted, close } = handshake;
    const { crypto } = this.spaceOf(level, sender);
    crypto.add(frames.filter((frame) => frame.type === "CRYPTO"));
    for (let message = crypto.nextMessage(); message; message = crypto.nextMessage()) {
      packet.completes(message);
      const reader = new Reader(message);
      if (sender === "server") attempt(() => this.readServerMessage(reader));
    }
    for (const frame of frames) {
      if (frame.type === "STREAM") this.readStream(packet, sender, frame);
      // A close in a 1-RTT packet ends the connection, not the handshake.
      if (frame.type === "CONNECTION_CLOSE" && level === "handshake") handshake.close ??= { ...frame, by: sender };
    }
    return handshake.decrypted !== decrypted || handshake.close !== close;
  }

  private spaceOf(level: Level, sender: Side): Space {
    const id = `${sender} ${level === "handshake" ? "handshake" : "application"}`;
    const space = this.spaces.get(id) ?? new Space();
    this.spaces.set(id, space);
    return space;
  }

  private note(facts: Partial<DecryptedFacts>): void {
    this.handshake.decrypted = { ...(this.handshake.decrypted ?? NOTHING_DECRYPTED), ...facts };
  }

  private readServerMessage(reader: Reader): void {
    const type = reader.peek();
    if (type === MESSAGE.EncryptedExtensions) {
      const message = { extensions: readEncryptedExtensions(reader) };
      const [protocol] = protocolsOf(message);
      this.note({
        negotiated_alpn: protocol ? toText(protocol) : null,
        server_transport_parameters: parametersToJson(parametersOf(message)),
      });
    } else if (type === MESSAGE.Certificate || type === MESSAGE.CompressedCertificate) {
      const facts = type === MESSAGE.Certificate ? readCertificate(reader) : readCompressedCertificate(reader);
      if (facts) {
        this.note({
          certificate_names: facts.names,
          certificate_issuer: facts.issuer,
          certificate_expires: facts.expires,
        });
      }
    }
  }

  private readStream(packet: Packet, sender: Side, frame: StreamFrame): void {
    // 0-RTT data comes before the server has chosen, so the client's first offer stands in.
    const protocol = this.handshake.decrypted?.negotiated_alpn ?? this.handshake.hello?.shape.alpn[0] ?? "h3";
    if (!/^h3(-|$)/.test(protocol)) return;
    const id = `${sender} ${frame.streamId}`;
    const entry = this.streams.get(id) ?? [id, new Http3Stream(frame.streamId)];
    this.streams.set(id, entry);
    if (this.streams.size > MAX_STREAMS && this.streams.oldest) this.streams.delete(this.streams.oldest[0]);
    const elements = entry[1].add(frame);
    packet.http3 = [...(packet.http3 ?? []), ...elements];
    const settings = elements.find((element) => element.settings)?.settings;
    if (settings && sender === "client") this.note({ h3_settings: settings });
  }
}
