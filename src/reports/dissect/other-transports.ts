/** The frames of TLS over TCP, and of Google QUIC. */
import { toHex } from "../../base/bytes/bytes.js";
import { attemptOr } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import type { EchSecrets } from "../../wire/ech/inner-hello.js";
import { isChlo, readChlo, textOf } from "../../wire/gquic/message.js";
import { openClientPacket, readHandshakePieces } from "../../wire/gquic/packet.js";
import { googleQuicName } from "../../wire/quic/versions.js";
import { TcpHellos } from "../../wire/tcp/tcp-hellos.js";
import type { TlsConnection } from "../../wire/tcp/tls-connection.js";
import { clientHelloIn } from "../../wire/tls/client-hello.js";
import { MESSAGE } from "../../wire/tls/message.js";
import { serverNameOf } from "../../wire/tls/offer.js";
import { addInnerHello, addMessage, nameOfMessage } from "./message-tree.js";
import type { FrameSummary, PacketSummary } from "./model.js";
import type { TreeBuilder } from "./tree-builder.js";

const BLANK: PacketSummary = {
  type: "TCP",
  sender: null,
  dcid: null,
  packet_number: null,
  frames: [],
  crypto: [],
  messages: [],
  http3: [],
  sni: null,
  inner_sni: null,
  note: null,
};

/** Which TLS messages each TCP segment completes. A hello that never became whole goes with its first segment. */
export class TcpMessages {
  readonly hellos = new TcpHellos((connection) => this.note(connection));
  private readonly byFrame = new Map<number, Uint8Array[]>();
  private readonly isShown: (frame: number) => boolean;

  /** `isShown` says whether a frame is still to be described. */
  constructor(isShown: (frame: number) => boolean) {
    this.isShown = isShown;
  }

  describe(summary: FrameSummary, builder: TreeBuilder | undefined, keys: readonly EchSecrets[]): void {
    const messages = this.byFrame.get(summary.frame);
    if (!messages) return;
    this.byFrame.delete(summary.frame);
    const isClient = messages[0][0] === MESSAGE.ClientHello;
    summary.note = null;
    summary.packets.push({
      ...BLANK,
      sender: isClient ? "client" : "server",
      messages: messages.map(nameOfMessage),
      sni: isClient ? serverNameOf(clientHelloIn(messages[0])) : null,
    });
    if (!builder) return;
    for (const message of messages) addMessage(builder, message, "tcp");
    if (isClient) addInnerHello(builder, messages[0], keys, "tcp");
  }

  private note({ frame: first, hello, isWhole, messages }: TlsConnection): void {
    for (const { frame, bytes } of isWhole ? messages : [{ frame: first, bytes: hello }, ...messages]) {
      const known = this.byFrame.get(frame) ?? [];
      if (this.isShown(frame) && !known.includes(bytes)) this.byFrame.set(frame, [...known, bytes]);
    }
  }
}

/** Describes a client's packet that is not encrypted. Any other is left unread. */
export function describeGooglePacket(summary: FrameSummary, payload: Reader, builder: TreeBuilder | undefined): void {
  const { data, position, end } = payload;
  const packet = attemptOr(() => openClientPacket(new Reader(data, undefined, position, end)), undefined);
  if (!packet) return;
  const plain = packet.frames.unread;
  const pieces = readHandshakePieces(packet);
  const start = pieces.find((piece) => isChlo(piece.data))?.data;
  if (packet.hasWrongHash && !start) return;
  const type = `Google QUIC ${googleQuicName(packet.version)}`;
  summary.note = null;
  summary.packets.push({
    ...BLANK,
    type,
    sender: "client",
    dcid: toHex(packet.dcid),
    crypto: pieces.map(({ offset, data }) => ({ offset, length: data.length })),
    messages: start ? ["CHLO"] : [],
    sni: start ? textOf(readChlo(new Reader(start)), "SNI") : null,
  });
  if (!builder) return;

  const addFrames = (frames: Reader): void => {
    readHandshakePieces({ ...packet, frames });
    frames.rest(frames.unread.some(Boolean) ? "Other frames" : "Padding");
  };
  const group = builder.trace.begin(type, payload.position);
  if (packet.hasWrongHash) builder.flag(group, { id: "wrong_null_hash", detail: "" });
  const isInTheClear = openClientPacket(payload)?.frames === payload;
  if (isInTheClear) addFrames(payload);
  else payload.rest("Protected payload");
  builder.trace.end();
  if (!isInTheClear) builder.inSource("Decrypted frames", "Decrypted", plain, addFrames);
  if (start) addMessage(builder, start);
}
