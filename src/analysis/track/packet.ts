import type { ShortBytes } from "../../base/bytes/short-bytes.js";
import type { Finding } from "../../identity/hello/findings.js";
import type { Part } from "../../wire/quic/coalesced.js";
import type { QuicFrame } from "../../wire/quic/frames.js";
import type { Side } from "../../wire/quic/header.js";
import type { OpenedPacket } from "../../wire/quic/protection.js";
import type { CounterCode } from "../scan/counters.js";
import type { Datagram } from "../scan/datagram.js";
import type { Handshake } from "./handshake.js";

/** One part of a datagram, and all that the analysis found out about it. Ingest counts it; `dissect` shows it. */
export class Packet {
  readonly datagram: Datagram;
  part: Part;
  /** What it is counted as. Padding is not counted. */
  outcome: CounterCode | undefined = undefined;
  outcomeDetail = "";
  /** It waits for a packet that would explain it, so what is said here may still change. */
  isHeld = false;
  sender: Side | undefined = undefined;
  handshake: Handshake | undefined = undefined;
  /** For an Initial: the connection id that its keys came from. */
  keyCid: ShortBytes | undefined = undefined;
  /** For a short header: the length of its DCID. */
  cidLength = 0;
  opened: OpenedPacket | undefined = undefined;
  frames: QuicFrame[] | undefined = undefined;
  /** The TLS messages that it completed. */
  messages: Uint8Array[] | undefined = undefined;
  findings: Finding[] | undefined = undefined;

  constructor(datagram: Datagram, part: Part) {
    this.datagram = datagram;
    this.part = part;
  }

  /** As sent, and as far as captured. */
  get bytes(): Uint8Array {
    const { payload } = this.datagram;
    const { start, end } = this.part;
    return start === 0 && end >= payload.length ? payload : payload.subarray(start, end);
  }

  get isCut(): boolean {
    return this.part.end > this.datagram.payload.length;
  }

  flag(id: Finding["id"], detail = ""): void {
    this.findings ??= [];
    this.findings.push({ id, detail });
  }

  completes(message: Uint8Array): void {
    if (this.messages) this.messages.push(message);
    else this.messages = [message];
  }
}
