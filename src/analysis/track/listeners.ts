import type { Session } from "../../wire/keylog/session.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import type { Side } from "../../wire/quic/header.js";
import type { Datagram } from "../scan/datagram.js";
import type { FoundHandshake, Handshake } from "./handshake.js";
import type { Packet } from "./packet.js";

/** What an analysis tells its user, and asks. Bytes are borrowed, and last only for the call that they come in. */
export interface Listeners {
  /** Each QUIC packet, once it has been dealt with or held. */
  onPacket?(packet: Packet): void;
  /** Each packet that a key log opens, when it does. */
  onOpened?(packet: Packet, session: Session): void;
  /** Each ICMP error about a known connection, and the side whose datagram it quotes. */
  onIcmpError?(error: IcmpError, quote: Datagram, handshake: Handshake, side: Side): void;
  /**
   * A handshake that is new or has changed, after a wait in which it mostly ends. Once it `wasReported`, it comes
   * with its hello only if it `hasNewHello`, and may come as `isAbsorbed`. A later call may give another object for the same handshake.
   */
  onChange?(handshake: Handshake): void;
  /** Each handshake once nothing can change it any more. */
  onFinal?(handshake: FoundHandshake): void;
  /** Whether to follow a connection that begins with this datagram. Default: all. */
  wantsNewConnection?(datagram: Datagram): boolean;
  /** Whether to use a key log on a connection. Default: on all. */
  wantsOpened?(handshake: Handshake): boolean;
}
