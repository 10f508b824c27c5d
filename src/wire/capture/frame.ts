/** A moment in a capture. */
export interface Time {
  /** Since the Unix epoch. */
  seconds: number;
  nanos: number;
  /** The capture's precision, in decimal places: 0 to 9. */
  digits: number;
}

/** One captured packet. Readers fill the same object again for the next one, so copy what you keep. */
export class CapturedFrame implements Time {
  /** Counted from 1, as Wireshark does. */
  number = 0;
  /** NaN where the capture gives no time (pcapng's simple packet blocks). */
  seconds = Number.NaN;
  nanos = 0;
  digits = 6;
  linkType = 0;
  /** The captured bytes are data[start..end). */
  data: Uint8Array = Buffer.alloc(0);
  start = 0;
  end = 0;
  /** On the wire, before any snap length. */
  originalLength = 0;

  get bytes(): Uint8Array {
    return this.data.subarray(this.start, this.end);
  }

  /** A frame that owns its bytes. */
  copy(): CapturedFrame {
    const data = Buffer.from(this.bytes);
    return Object.assign(new CapturedFrame(), this, { data, start: 0, end: data.length });
  }
}

/** What can be wrong with the file itself. */
export type FileFault =
  | "file_cut"
  | "trailing_zeros"
  | "damaged_record"
  | "block_too_large"
  | "unknown_interface"
  | "wrong_checksum"
  | "damaged_compression"
  | "trailing_bytes"
  | "late_secrets"
  | "late_secrets_in_pipe";

export interface FrameSink {
  frame(frame: CapturedFrame): void;
  /** `offset` counts in the uncompressed capture. */
  fault(fault: FileFault, offset: number): void;
  /** A key log embedded in the capture. */
  keyLog(text: Uint8Array): void;
}

/** The largest pcap record or pcapng block that is read. tcpdump's largest snap length is 256 KiB. */
export const MAX_BLOCK_SIZE = 16 * 1024 * 1024;

/** The last second whose nanoseconds fit a signed 64-bit integer, in the year 2262. */
const LAST_SECOND = 9_223_372_035;

export function timeOf({ seconds, nanos, digits }: CapturedFrame): Time | null {
  return seconds >= 0 && seconds <= LAST_SECOND ? { seconds, nanos, digits } : null;
}

/** ISO 8601 in UTC, at the capture's precision. */
export function formatTime({ seconds, nanos, digits }: Time): string {
  const fraction = digits > 0 ? `.${String(nanos).padStart(9, "0").slice(0, digits)}` : "";
  return `${new Date(seconds * 1000).toISOString().slice(0, 19)}${fraction}Z`;
}

export function nanosecondsOf({ seconds, nanos }: Time): bigint {
  return BigInt(seconds) * 1_000_000_000n + BigInt(nanos);
}

export const secondsOf = ({ seconds, nanos }: Time): number => seconds + nanos / 1e9;

export function millisecondsBetween(from: Time, to: Time): number {
  return ((to.seconds - from.seconds) * 1e9 + (to.nanos - from.nanos)) / 1e6;
}
