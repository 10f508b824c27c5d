import type { Input } from "../../wire/capture/input.js";
import { type Progress, readCapture } from "../../wire/capture/read-capture.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import type { Datagram } from "../scan/datagram.js";
import { Scanner } from "../scan/scanner.js";
import type { FoundHandshake } from "./handshake.js";
import { OtherTransports, type TransportOptions } from "./other-transports.js";
import { Tracker } from "./tracker.js";

export interface AnalysisOptions extends TransportOptions {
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
  private readonly others: OtherTransports;

  constructor({ keyLog, captureId, after, onFinal, tcp, gquic }: AnalysisOptions = {}) {
    const onDatagram = (datagram: Datagram): void => this.tracker.receive(datagram);
    this.scanner = new Scanner({ keyLog, captureId, after: after?.scanner, onDatagram });
    const { counters, keyLogs } = this.scanner;
    this.tracker = after?.tracker ?? new Tracker({ counters, keyLogs });
    this.tracker.reportTo({ counters, onFinal });
    this.scanner.sequel = this.tracker;
    this.others = new OtherTransports(this.scanner, this.tracker.changes, { tcp, gquic, captureId, onFinal });
  }

  /** Yields after each chunk of input, which is the time to take the tracker's changes. */
  read(input: Input): AsyncGenerator<Progress> {
    return readCapture(input, this.scanner);
  }

  /** Call at the end of a file whose QUIC connections go on in the next. */
  finishFile(): void {
    this.scanner.finish();
    this.others.finish();
  }

  /** Call when there is no more input. */
  finish(): void {
    this.finishFile();
    this.tracker.finish();
  }
}
