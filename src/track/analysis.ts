import type { Input } from "../capture/input.js";
import { type Progress, readCapture } from "../capture/read-capture.js";
import type { KeyLog } from "../keylog/key-log.js";
import { Scanner } from "../scan/scanner.js";
import type { FoundHandshake } from "./handshake.js";
import { Tracker } from "./tracker.js";

export interface AnalysisOptions {
  keyLog?: KeyLog;
  onFinal?: (handshake: FoundHandshake) => void;
}

/** The way from one capture's bytes to its handshakes. */
export class Analysis {
  readonly scanner: Scanner;
  readonly tracker: Tracker;

  constructor({ keyLog, onFinal }: AnalysisOptions = {}) {
    this.scanner = new Scanner({ keyLog, onDatagram: (datagram) => this.tracker.receive(datagram) });
    this.tracker = new Tracker({ counters: this.scanner.counters, keyLogs: this.scanner.keyLogs, onFinal });
    this.scanner.sequel = this.tracker;
  }

  /** Yields after each chunk of input, which is the time to take the tracker's changes. */
  read(input: Input): AsyncGenerator<Progress> {
    return readCapture(input, this.scanner);
  }

  /** Call when there is no more input. */
  finish(): void {
    this.scanner.finish();
    this.tracker.finish();
  }
}
