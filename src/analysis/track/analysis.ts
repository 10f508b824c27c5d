import type { CapturedFrame } from "../../wire/capture/frame.js";
import type { Input } from "../../wire/capture/input.js";
import type { Progress } from "../../wire/capture/read-capture.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import type { Datagram } from "../scan/datagram.js";
import { Scanner } from "../scan/scanner.js";
import type { Listeners } from "./listeners.js";
import { OtherTransports, type TransportOptions } from "./other-transports.js";
import { Tracker } from "./tracker.js";

export interface AnalysisOptions extends TransportOptions, Listeners {
  keyLog?: KeyLog;
  captureId?: number;
  /** That of the rotated file before, not yet finished. Its connections go on in this one. */
  after?: Analysis;
  /** A first DCID to try, for packets whose connection began before the input did. */
  originalDcid?: Uint8Array;
  /** Whether `onPacket` gets the short headers that no key opens too. */
  withShortHeaders?: boolean;
}

/** The one way from a capture to its connections and handshakes. Whoever needs them listens. */
export class Analysis {
  readonly scanner: Scanner;
  private readonly tracker: Tracker;
  private readonly others: OtherTransports;
  private readonly matchedBefore: number;

  constructor({ after, ...options }: AnalysisOptions = {}) {
    this.scanner = new Scanner({ ...options, after: after?.scanner });
    const { counters, keyLogs } = this.scanner;
    this.tracker = after?.tracker ?? new Tracker({ ...options, counters, keyLogs });
    this.tracker.reportTo({ ...options, counters });
    this.scanner.receiver = this.tracker;
    this.others = new OtherTransports(this.scanner, this.tracker.changes, options);
    this.matchedBefore = this.tracker.sessions.matched;
  }

  /** How many of this capture's connections had secrets in a key log. Nothing if there is no key log. */
  get decrypted(): number | undefined {
    return this.scanner.keyLogs.length > 0 ? this.tracker.sessions.matched - this.matchedBefore : undefined;
  }

  /** Yields after each chunk of input. A caller with `onFrame` itself hands the frames that it wants to the scanner. */
  read(input: Input, onFrame?: (frame: CapturedFrame) => void): AsyncGenerator<Progress> {
    return this.scanner.read(input, onFrame);
  }

  /** For a datagram that came without a frame. */
  receive(datagram: Datagram): void {
    this.tracker.receive(datagram);
  }

  /** Tells `onChange` of all that is still waiting. */
  flush(): void {
    this.tracker.changes.flush();
  }

  /** Call at the end of a file whose QUIC connections go on in the next. */
  finishFile(): void {
    this.scanner.finish();
    this.others.finish();
    this.flush();
  }

  /** Call when there is no more input. */
  finish(): void {
    this.scanner.finish();
    this.others.finish();
    this.tracker.finish();
    this.flush();
  }
}
