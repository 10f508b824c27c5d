import type { Input } from "../capture/input.js";
import { type Progress, readCapture } from "../capture/read-capture.js";
import type { KeyLog } from "../keylog/key-log.js";
import type { Datagram } from "../scan/datagram.js";
import { Scanner } from "../scan/scanner.js";
import type { FoundHandshake } from "./handshake.js";
import { Tracker } from "./tracker.js";

export interface AnalysisOptions {
  keyLog?: KeyLog;
  captureId?: number;
  /** That of the rotated file before, not yet finished. Its connections go on in this one. */
  after?: Analysis;
  onFinal?: (handshake: FoundHandshake) => void;
}

/** The way from one capture's bytes to its handshakes. */
export class Analysis {
  readonly scanner: Scanner;
  readonly tracker: Tracker;

  constructor({ keyLog, captureId, after, onFinal }: AnalysisOptions = {}) {
    const onDatagram = (datagram: Datagram): void => this.tracker.receive(datagram);
    this.scanner = new Scanner({ keyLog, captureId, after: after?.scanner, onDatagram });
    const { counters, keyLogs } = this.scanner;
    this.tracker = after?.tracker ?? new Tracker({ counters, keyLogs });
    this.tracker.reportTo({ counters, onFinal });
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
