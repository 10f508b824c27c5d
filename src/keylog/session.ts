import { toText } from "../bytes/bytes.js";
import { attempt } from "../bytes/errors.js";
import { Lru } from "../bytes/lru.js";
import { Reader } from "../bytes/reader.js";
import { parametersOf } from "../fingerprint/parameters.js";
import type { Frame, StreamFrame } from "../quic/frames.js";
import type { Side } from "../quic/header.js";
import { type Element, Http3Stream } from "../quic/http3.js";
import type { OpenedPacket } from "../quic/protection.js";
import { parametersToJson } from "../quic/transport-parameters.js";
import type { Family } from "../quic/versions.js";
import { readCertificate, readCompressedCertificate } from "../tls/certificate.js";
import { MESSAGE, readEncryptedExtensions } from "../tls/message.js";
import { MessageStream } from "../tls/message-stream.js";
import { protocolsOf } from "../tls/offer.js";
import { type DecryptedFacts, NOTHING_DECRYPTED } from "./facts.js";
import type { SecretName, Secrets } from "./key-log.js";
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

/** What the frames of one packet brought to light. */
export interface Revealed {
  /** The TLS messages that they completed. */
  messages: Uint8Array[];
  http3: Element[];
}

/** A connection whose secrets are known: opens its packets beyond the Initials, and notes what they reveal. */
export class Session {
  /** Of the negotiated version. */
  family: Family;
  /** Replaced, never changed, whenever more is known. */
  facts: DecryptedFacts | null = null;
  /** The client's first offer, which stands in for 0-RTT data: that comes before the server has chosen. */
  offeredProtocol = "h3";
  private readonly secrets: () => Secrets;
  private readonly keys = new Map<string, TrafficKeys>();
  private readonly spaces = new Map<string, Space>();
  private readonly streams = new Lru<string, [string, Http3Stream]>();

  constructor(family: Family, secrets: () => Secrets) {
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

  /** Takes in an opened packet's frames. */
  receive(level: Level, sender: Side, frames: readonly Frame[]): Revealed {
    const { crypto } = this.spaceOf(level, sender);
    const messages: Uint8Array[] = [];
    crypto.add(frames.filter((frame) => frame.type === "CRYPTO"));
    for (let message = crypto.nextMessage(); message; message = crypto.nextMessage()) {
      messages.push(message);
      const reader = new Reader(message);
      if (sender === "server") attempt(() => this.readServerMessage(reader));
    }
    const http3 = frames.flatMap((frame) => (frame.type === "STREAM" ? this.readStream(sender, frame) : []));
    return { messages, http3 };
  }

  private spaceOf(level: Level, sender: Side): Space {
    const id = `${sender} ${level === "handshake" ? "handshake" : "application"}`;
    const space = this.spaces.get(id) ?? new Space();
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

  private readStream(sender: Side, frame: StreamFrame): Element[] {
    if (!/^h3(-|$)/.test(this.facts?.negotiated_alpn ?? this.offeredProtocol)) return [];
    const id = `${sender} ${frame.streamId}`;
    const entry = this.streams.get(id) ?? [id, new Http3Stream(frame.streamId)];
    this.streams.set(id, entry);
    if (this.streams.size > MAX_STREAMS && this.streams.oldest) this.streams.delete(this.streams.oldest[0]);
    const elements = entry[1].add(frame);
    const settings = elements.find((element) => element.settings)?.settings;
    if (settings && sender === "client") this.note({ h3_settings: settings });
    return elements;
  }
}
