import type { CapturedFrame } from "../../wire/capture/frame.js";
import type { Input } from "../../wire/capture/input.js";
import type { Progress } from "../../wire/capture/read-capture.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import type { Datagram } from "../scan/datagram.js";
import { Scanner } from "../scan/scanner.js";
import { type CaptureTraits, TraitCollector } from "./capture-traits.js";
import { OtherTransports, type TransportOptions } from "./other-transports.js";
import type { SavedGroup } from "./saved-connections.js";
import { Tracker, type TrackerOptions } from "./tracker.js";

export interface AnalysisOptions extends TransportOptions, Omit<TrackerOptions, "counters" | "keyLogs"> {
  keyLog?: KeyLog;
  /** That of the rotated file before, not yet finished. Its connections go on in this one. */
  after?: Analysis;
  /** In its place: what the files before have saved, oldest first. */
  saved?: Iterable<SavedGroup>;
}

/** The one way from a capture to its connections and handshakes. Whoever needs them listens. */
export class Analysis {
  readonly scanner: Scanner;
  private readonly tracker: Tracker;
  private readonly collector = new TraitCollector();
  private readonly others: OtherTransports;
  private readonly matchedBefore: number;

  constructor({ after, saved, ...options }: AnalysisOptions = {}) {
    this.scanner = new Scanner({ ...options, after: after?.scanner });
    const { counters, keyLogs } = this.scanner;
    this.tracker = after?.tracker ?? new Tracker({ ...options, counters, keyLogs });
    Object.assign(this.tracker.options, options, { counters });
    this.tracker.traits = this.collector;
    const { connections } = this.tracker;
    if (saved) connections.restore(saved);
    connections.table.beginFile(options.captureId ?? 0);
    this.scanner.receiver = this.tracker;
    this.others = new OtherTransports(this.scanner, connections.recent, options);
    this.matchedBefore = this.tracker.sessions.matched;
  }

  /** How many of this capture's connections had secrets in a key log. Nothing if there is no key log. */
  get decrypted(): number | undefined {
    return this.scanner.keyLogs.length > 0 ? this.tracker.sessions.matched - this.matchedBefore : undefined;
  }

  /** Of this file, as far as it has been read. */
  get traits(): CaptureTraits {
    return this.collector.traitsIn(this.scanner.counters, this.scanner.lastTime);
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
    this.tracker.connections.recent.flush();
  }

  /** Call at the end of a file whose QUIC connections go on in the next. */
  finishFile(): void {
    this.scanner.finish();
    this.others.finish();
    this.flush();
  }

  /** Call when there is no more input. */
  finish(): void {
    for (const _ of this.finishInSteps());
  }

  /** The same for a caller who takes what `onFinal` got after each step, so that it is never all in memory. */
  *finishInSteps(): Iterable<void> {
    const { connections, options } = this.tracker;
    this.finishFile();
    connections.reportAll();
    if (options.onFinal) yield* connections.endAll();
  }

  /** After `finishFile` or `finish`: what the next file needs of this one's connections, for `saved`. */
  save(): Iterable<SavedGroup> {
    return this.tracker.connections.table.save();
  }
}
