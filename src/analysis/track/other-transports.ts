/** Turns what tcp/ and gquic/ find into handshakes, which then go the way of the tracker's own. */
import { equalBytes, fromHex, NO_BYTES } from "../../base/bytes/bytes.js";
import { DecodeError } from "../../base/bytes/errors.js";
import { ShortBytes } from "../../base/bytes/short-bytes.js";
import { summarizeChlo, summarizeTcpHello } from "../../identity/hello/other-transports.js";
import { openInnerHello } from "../../wire/ech/inner-hello.js";
import { type GoogleConnection, GoogleHellos } from "../../wire/gquic/google-hellos.js";
import { innerFacts, NOTHING_DECRYPTED } from "../../wire/keylog/facts.js";
import { parseAddress } from "../../wire/net/address.js";
import type { Conversation } from "../../wire/net/conversations.js";
import { TcpHellos } from "../../wire/tcp/tcp-hellos.js";
import type { TlsConnection } from "../../wire/tcp/tls-connection.js";
import { clientHelloIn } from "../../wire/tls/client-hello.js";
import { hasExtension } from "../../wire/tls/offer.js";
import { EXTENSION } from "../../wire/tls/registry.js";
import type { Scanner } from "../scan/scanner.js";
import { type FoundHandshake, Handshake } from "./handshake.js";
import type { RecentHandshakes } from "./recent-handshakes.js";

/** RFC 9001 4.8: a close code is a TLS alert plus this. */
const CRYPTO_ERROR = 0x100;

export interface TransportOptions {
  /** Also find TLS ClientHellos over TCP. */
  tcp?: boolean;
  /** Also find the CHLOs of Google QUIC. */
  gquic?: boolean;
}

interface Options extends TransportOptions {
  captureId?: number;
  onFinal?: (handshake: FoundHandshake) => void;
}

export class OtherTransports {
  private readonly scanner: Scanner;
  private readonly recent: RecentHandshakes;
  private readonly options: Options;
  private readonly open = new Map<Conversation, Handshake>();
  private readonly finders: (TcpHellos | GoogleHellos)[] = [];

  constructor(scanner: Scanner, recent: RecentHandshakes, options: Options) {
    this.scanner = scanner;
    this.recent = recent;
    this.options = options;
    if (options.tcp) {
      const finder = new TcpHellos((connection) => this.noteTcp(connection));
      scanner.tcp = finder;
      this.finders.push(finder);
    }
    if (options.gquic) {
      const finder = new GoogleHellos((connection) => this.noteGoogle(connection));
      scanner.google = finder;
      this.finders.push(finder);
    }
  }

  finish(): void {
    for (const finder of this.finders.splice(0)) {
      finder.finish();
      this.scanner.counters.of("pending_evicted").count += finder.evicted;
    }
  }

  private noteTcp(connection: TlsConnection): void {
    const { serverHello, alert } = connection;
    const handshake = this.open.get(connection) ?? this.beginTcp(connection);
    if (serverHello) {
      handshake.noteServerHello(serverHello);
      // RFC 5246 7.4.1.3. TLS 1.3 echoes the session id whether it resumes or not.
      if (serverHello.sessionId.length > 0 && !hasExtension(serverHello, EXTENSION.supported_versions)) {
        handshake.resumed = equalBytes(serverHello.sessionId, clientHelloIn(connection.hello).sessionId);
      }
    }
    handshake.helloRetry = connection.helloRetry;
    if (alert !== undefined) {
      handshake.noteClose(
        { type: "CONNECTION_CLOSE", byApplication: false, code: CRYPTO_ERROR + alert, reason: "" },
        "server",
      );
    }
    this.report(connection, handshake);
  }

  private beginTcp(connection: TlsConnection): Handshake {
    const handshake = this.handshakeOf(connection, "tcp", { version: 0, dcid: "", scid: "", datagramSize: 0 });
    handshake.summary = summarizeTcpHello(connection);
    const { keyLogs } = this.scanner;
    const inner = keyLogs.some(({ opensEch }) => opensEch) && openInnerHello(connection.hello, keyLogs);
    if (inner && !(inner instanceof DecodeError)) handshake.decrypted = { ...NOTHING_DECRYPTED, ...innerFacts(inner) };
    return handshake;
  }

  private noteGoogle(connection: GoogleConnection): void {
    const handshake = this.open.get(connection) ?? this.handshakeOf(connection, "google", connection);
    handshake.summary ??= summarizeChlo(connection);
    if (connection.hasWrongHash) handshake.flag("wrong_null_hash");
    handshake.versionNegotiation = connection.versionNegotiation;
    this.report(connection, handshake);
  }

  private report(conversation: Conversation, handshake: Handshake): void {
    handshake.frames = conversation.frames;
    handshake.answered = conversation.answered;
    handshake.responseMs = conversation.responseMs;
    this.recent.noteChange(handshake);
    this.recent.trim();
    if (!conversation.isFinal) this.open.set(conversation, handshake);
    else {
      this.open.delete(conversation);
      this.options.onFinal?.(handshake as FoundHandshake);
    }
  }

  private handshakeOf(
    { frame, time, clientIp, clientPort, serverIp, serverPort }: Conversation,
    kind: Handshake["kind"],
    { version, dcid, scid, datagramSize }: Pick<GoogleConnection, "version" | "dcid" | "scid" | "datagramSize">,
  ): Handshake {
    const [sourceAddress, destinationAddress] = [clientIp, serverIp].map((text) =>
      ShortBytes.of(parseAddress(text) ?? NO_BYTES),
    );
    const endpoints = { sourceAddress, sourcePort: clientPort, destinationAddress, destinationPort: serverPort };
    const ids = { dcid: ShortBytes.of(fromHex(dcid)), scid: ShortBytes.of(fromHex(scid)) };
    const datagram = { captureId: this.options.captureId, frame, time, ...endpoints, length: datagramSize };
    return new Handshake(datagram, { start: 0, version, ...ids, token: NO_BYTES }, kind);
  }
}
