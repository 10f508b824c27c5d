import { hash } from "node:crypto";
import { createRequire } from "node:module";
import { crc32 as zlibCrc32 } from "node:zlib";

/** What kernel.c exports. Each function throws a RangeError for an argument that is out of bounds. */
export interface Kernel {
  /** Fills `keys` with the client's key, IV and header protection key, and then the server's. */
  derive(salt: Uint8Array, labelPrefix: Uint8Array, dcid: Uint8Array, keys: Uint8Array): void;
  /**
   * Opens the packet datagram[start..end) into `plain`, header included, and returns its packet number. Returns -1 if
   * the tag is wrong. `side` is 0 for the client and 1 for the server.
   */
  open(
    keys: Uint8Array,
    side: number,
    datagram: Uint8Array,
    start: number,
    numberAt: number,
    end: number,
    largest: number,
    plain: Uint8Array,
  ): number;
  /** Fills the 32 bytes of `digest`. */
  sha256(bytes: Uint8Array, digest: Uint8Array): void;
  /** zlib's, as a signed integer. Only on processors where it is faster. */
  crc32?(bytes: Uint8Array): number;
}

export const KERNEL_KEYS_LENGTH = 2 * (16 + 12 + 16);

const isUnwanted = process.env.QUICSIFT_NATIVE === "0";

function load(): Kernel | undefined {
  if (isUnwanted) return undefined;
  try {
    return createRequire(import.meta.url)("#kernel");
  } catch {
    return undefined; // it was not built, or built for another machine
  }
}

export const kernel = load();

/** Its sign depends on who works it out. */
export const crc32 = kernel?.crc32 ?? zlibCrc32;

/** node:crypto looks the algorithm up by its name each time, which takes as long as hashing a hello. */
export const sha256Into: Kernel["sha256"] =
  kernel?.sha256 ?? ((bytes, digest) => digest.set(hash("sha256", bytes, "buffer")));

/** Whether the user could have it by building it. */
export const isKernelMissing = !kernel && !isUnwanted && process.platform !== "win32";

/** What opens Initial packets in this process. */
export const CRYPTO_PATH = kernel ? "native kernel" : "node:crypto";
