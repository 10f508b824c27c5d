import type { Datagram } from "../../analysis/scan/datagram.js";
import type { Packet } from "../../analysis/track/packet.js";
import { toHex, uint32At } from "../../base/bytes/bytes.js";
import { Lru } from "../../base/bytes/lru.js";
import { isLong, MIN_SHORT_PACKET } from "../../wire/quic/coalesced.js";
import type { Side } from "../../wire/quic/header.js";

const MAX_MARKS = 200_000;
/** A shorter connection id could turn up in other traffic by chance. */
const MIN_TELLING_CID = 4;
/** RFC 8489 5. STUN is the one protocol that commonly shares a pair of ports with QUIC. */
const STUN_COOKIE = 0x2112a442;

const pathOf = ({ source, sourcePort, destination, destinationPort }: Datagram): string =>
  `${source} ${sourcePort} ${destination} ${destinationPort}`;

/**
 * With its fixed bit greased (RFC 9287), a short header looks like anything else. It is known by what it shares with an
 * earlier long header: the addresses and ports, or after a migration the connection id.
 */
export class QuicFlows {
  /** Who sends with a path, or with a DCID in hex. */
  private readonly senders = new Lru<string, Side>(MAX_MARKS);
  private readonly cidLengths = new Set<number>();

  /** Learns from a long header, and corrects what was said of a short one that no key opened. */
  note(packet: Packet): void {
    const { part, datagram, sender, outcome } = packet;
    if (isLong(part) && sender && packet.handshake) {
      this.senders.set(pathOf(datagram), sender);
      if (part.scid.length < MIN_TELLING_CID) return;
      this.senders.set(toHex(part.scid), sender === "client" ? "server" : "client");
      this.cidLengths.add(part.scid.length);
    } else if (part.type === "short" && !packet.opened) {
      packet.sender ??= this.senderOf(packet);
      if (packet.sender && outcome === "not_quic") packet.outcome = "short_header";
    }
  }

  private senderOf({ bytes, datagram }: Packet): Side | undefined {
    if (bytes.length < MIN_SHORT_PACKET || uint32At(bytes, 4) === STUN_COOKIE) return undefined;
    const cids = [...this.cidLengths].map((length) => toHex(bytes.subarray(1, 1 + length)));
    const known = [pathOf(datagram), ...cids].map((mark) => this.senders.get(mark)).find(Boolean);
    if (known) this.senders.set(pathOf(datagram), known);
    return known;
  }
}
