import type { Packet } from "../../analysis/track/packet.js";
import { Http3Connection } from "../../wire/http3/connection.js";
import type { Element } from "../../wire/http3/stream.js";
import type { Session } from "../../wire/keylog/session.js";
import type { StreamFrame } from "../../wire/quic/frames.js";

export interface Received {
  connection: Http3Connection;
  /** The packet's STREAM frames, if they count as HTTP/3. */
  frames: StreamFrame[];
  elements: Element[];
  /** The server has turned out to reject the 0-RTT data that was decoded so far. */
  isRestart: boolean;
}

interface Followed {
  connection: Http3Connection;
  /** Whether the client's streams hold 0-RTT data. */
  isEarly: boolean;
}

/** Hands opened packets to their connections' HTTP/3. Ingest stores no header fields, so it does not use this. */
export class Http3Follower {
  private readonly isTraced: boolean;
  private readonly bySession = new WeakMap<Session, Followed>();

  constructor({ isTraced = false } = {}) {
    this.isTraced = isTraced;
  }

  receive({ part, sender = "client", frames: all = [] }: Packet, session: Session): Received {
    const followed = this.bySession.get(session) ?? { connection: new Http3Connection(this.isTraced), isEarly: false };
    this.bySession.set(session, followed);
    const { connection } = followed;
    const isRejected = session.acceptsEarlyData === false;
    const isRestart = isRejected && followed.isEarly;
    if (isRestart) connection.restartClient();
    followed.isEarly = !isRejected && (followed.isEarly || part.type === "0rtt");

    const counts = session.isHttp3 && !(isRejected && part.type === "0rtt");
    const frames = counts ? all.filter((frame) => frame.type === "STREAM") : [];
    return { connection, frames, elements: frames.flatMap((frame) => connection.receive(sender, frame)), isRestart };
  }
}
