import type { Session } from "../../wire/keylog/session.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import type { Datagram } from "../scan/datagram.js";
import type { FoundHandshake, Handshake } from "./handshake.js";
import type { Packet } from "./packet.js";

/** What an analysis tells its user, and asks. Bytes are borrowed, and last only for the call that they come in. */
export interface Listeners {
  /** Each QUIC packet, once it has been dealt with or held. */
  onPacket?(packet: Packet): void;
  /** Each packet that a key log opens, when it does. */
  onOpened?(packet: Packet, session: Session): void;
  onIcmpError?(error: IcmpError, quote: Datagram): void;
  /** A handshake that is new or has changed, after a wait in which it mostly ends. */
  onChange?(handshake: FoundHandshake): void;
  /** Each handshake once nothing can change it any more. */
  onFinal?(handshake: FoundHandshake): void;
  /** Whether to look at a datagram. Default: at all. */
  wantsDatagram?(datagram: Datagram): boolean;
  /** Whether to use a key log on a connection. Default: on all. */
  wantsOpened?(handshake: Handshake): boolean;
}
