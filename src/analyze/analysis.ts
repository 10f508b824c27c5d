import type { Input } from "../capture/input.js";
import { type Progress, readCapture } from "../capture/read-capture.js";
import type { KeyLog } from "../tls/key-log.js";
import type { FoundHandshake } from "./handshake.js";
import { Scanner } from "./scanner.js";
import type { DecryptQueue } from "./threads/decrypt-queue.js";
import { Tracker } from "./tracker.js";

export interface AnalysisOptions {
  keyLog?: KeyLog;
  queue?: DecryptQueue;
  onFinal?: (handshake: FoundHandshake) => void;
}

/** The way from one capture's bytes to its handshakes. */
export class Analysis {
  readonly scanner: Scanner;
  readonly tracker: Tracker;
  private readonly queue: DecryptQueue | undefined;

  constructor({ keyLog, queue, onFinal }: AnalysisOptions = {}) {
    this.queue = queue;
    this.scanner = new Scanner({
      keyLog,
      onDatagram: (datagram) => {
        if (queue && this.scanner.keyLogs.length === 0) queue.push(datagram, this.tracker);
        else this.tracker.receive(datagram);
      },
      beforeKeyLog: () => queue?.drain(),
    });
    this.tracker = new Tracker({ counters: this.scanner.counters, keyLogs: this.scanner.keyLogs, onFinal });
  }

  /** Yields after each chunk of input, which is the time to take the tracker's changes. */
  read(input: Input): AsyncGenerator<Progress> {
    return readCapture(input, this.scanner);
  }

  /** Call when there is no more input. */
  finish(): void {
    this.queue?.drain();
    this.scanner.finish();
    this.tracker.finish();
  }
}
