import { hash } from "node:crypto";
import { hexDigits, int32At } from "../../base/bytes/bytes.js";
import type { CapturedFrame } from "../../wire/capture/frame.js";
import { crc32 } from "../../wire/quic/native/kernel.js";
import type { UdpHeader } from "./datagram.js";

/** A capture's content up to some frame. */
export interface Checkpoint {
  frames: number;
  digest: string;
}

/**
 * Knows a capture by its content, for less than it costs to scan it. The digest covers the time, length and last bytes
 * of every frame, and every byte of the datagrams that may hold a handshake. Captures that differ only elsewhere give
 * the same records. It runs frame by frame, so a file that has grown passes through the digest that it had before.
 */
export class ContentId {
  frames = 0;
  /** Readers fill one object again and again, so this is always the last. */
  lastFrame: CapturedFrame | undefined = undefined;
  private firstFrame = "";
  private low = 0;
  private high = 0;

  addFrame(frame: CapturedFrame): void {
    if (this.frames++ === 0) this.begin(frame);
    const { data, start, end } = frame;
    this.mix(frame.seconds ^ (frame.linkType << 16), frame.nanos);
    this.mix(end - start, end - start < 4 ? 0 : int32At(data, end - 4));
  }

  addDatagram(payload: Uint8Array, { ip, sourcePort, destinationPort }: UdpHeader): void {
    const { data, addressAt, addressLength } = ip;
    for (let at = addressAt; at < addressAt + 2 * addressLength; at += 8) {
      this.mix(int32At(data, at), int32At(data, at + 4));
    }
    this.mix(crc32(payload), (sourcePort << 16) | destinationPort);
  }

  /** What a capture and all that it grows into have in common. */
  origin(format: string): string {
    return hash("sha256", `${format} ${this.firstFrame}`).slice(0, 32);
  }

  isAt({ frames, digest }: Checkpoint): boolean {
    return this.frames === frames && this.checkpoint.digest === digest;
  }

  get checkpoint(): Checkpoint {
    return { frames: this.frames, digest: hexDigits(this.high >>> 0, 8) + hexDigits(this.low >>> 0, 8) };
  }

  private begin(frame: CapturedFrame): void {
    this.firstFrame = `${frame.seconds} ${frame.nanos} ${hash("sha256", frame.bytes)}`;
    this.lastFrame = frame;
  }

  /** Two rounds of a Feistel network, so no input is ever lost from the 64 bits of state. */
  private mix(a: number, b: number): void {
    const x = Math.imul(this.low ^ a, 0x9e3779b1);
    this.high ^= x ^ (x >>> 15);
    const y = Math.imul(this.high ^ b, 0x85ebca6b);
    this.low = (this.low + (y ^ (y >>> 13)) + 1) | 0;
  }
}
