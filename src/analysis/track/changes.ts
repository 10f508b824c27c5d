import { acceptPartialHello } from "./client-flight.js";
import { type Attempt, type FoundHandshake, type Handshake, isFound } from "./handshake.js";

/** A change waits for between one and two times so many datagrams, by when the server has mostly answered. */
const DATAGRAMS_PER_GENERATION = 512;

/**
 * The handshakes that are new or have changed, oldest first. Letting them wait means that most are stored once, and
 * counting datagrams instead of time or bytes gives the same order however the input arrives.
 */
export class Changes {
  private young: Handshake[] = [];
  private old: Handshake[] = [];
  private datagrams = 0;
  private readonly onChange: (handshake: FoundHandshake) => void;

  constructor(onChange: (handshake: FoundHandshake) => void) {
    this.onChange = onChange;
  }

  /** `connection` is the attempt that may know more of the hello. */
  note(handshake: Handshake, connection?: Attempt): void {
    if (!handshake.isChanged) this.young.push(handshake);
    handshake.isChanged = true;
    handshake.changedBy = connection ?? handshake.changedBy;
  }

  /** Call for each datagram. */
  tick(): void {
    if (++this.datagrams % DATAGRAMS_PER_GENERATION === 0) this.age();
  }

  flush(): void {
    this.age();
    this.age();
  }

  private age(): void {
    for (const handshake of this.old) {
      const connection = handshake.changedBy;
      handshake.isChanged = false;
      handshake.changedBy = undefined;
      // Until its random shows, an attempt may yet turn out to repeat an earlier one.
      if (connection?.handshake === handshake && connection.hasRandom) acceptPartialHello(connection);
      if (isFound(handshake)) this.onChange(handshake);
    }
    this.old = this.young;
    this.young = [];
  }
}
