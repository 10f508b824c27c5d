import { setImmediate } from "node:timers/promises";
import { concat, copyOf, NO_BYTES } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import { CompressionError } from "./compression/compressed-input.js";
import { decompress, isCompressed } from "./compression/decompress.js";
import type { FrameSink } from "./frame.js";
import type { Chunks, Input } from "./input.js";
import { PcapReader, pcapVariantAt } from "./pcap.js";
import { PcapngReader } from "./pcapng.js";
import { PipedPcapReader } from "./piped-pcap.js";
import type { Bookmark, RecordReader } from "./record-reader.js";
import {
  type CaptureFormat,
  explainForeign,
  explainUnreadable,
  isEnoughToSniff,
  SNIFF_LENGTH,
  sniff,
} from "./sniff.js";
import { TextDumpReader } from "./text-dump.js";

/** An input that holds no capture at all, as opposed to one that cannot be opened. */
export class NotACaptureError extends InputError {
  /** It is an archive or a format that may well hold packets. */
  isForeignCapture = false;
}

export interface Progress {
  format: CaptureFormat;
  /** Of the input as it is stored, compressed or not. */
  bytesRead: number;
  /** Where the next chunk's frames start, if the input can be read on from there. */
  bookmark: Bookmark | undefined;
}

const MAX_COMPRESSION_LAYERS = 2;

/** Files are read without waiting, so the event loop gets a turn this often, for signals and timers. */
const TURN_MS = 50;
let lastTurn = 0;

/**
 * Sends the frames of a capture to the sink, and yields after each chunk of input: the frames themselves pass without
 * a promise or an event.
 */
export async function* readCapture(input: Input, sink: FrameSink): AsyncGenerator<Progress> {
  let bytesRead = 0;
  async function* counted(): Chunks {
    for await (const chunk of input.read()) {
      bytesRead += chunk.length;
      yield chunk;
    }
  }

  const { format, head, chunks, wasCompressed } = await unpack(input.name, counted());
  const reader = format === "text" ? new TextDumpReader(sink) : binaryReaderFor(head, input, sink);
  for (const text of input.secrets ?? []) sink.keyLog(text);
  let unpacked = 0;
  try {
    for await (const chunk of chunks) {
      reader.push(chunk);
      unpacked += chunk.length;
      yield { format, bytesRead, bookmark: wasCompressed ? undefined : reader.bookmark };
      if (performance.now() - lastTurn < TURN_MS) continue;
      await setImmediate();
      lastTurn = performance.now();
    }
    reader.end();
  } catch (error) {
    if (!(error instanceof CompressionError)) throw error;
    if (!error.fault) throw new InputError(`${input.name}: ${error.message}`);
    // A stream that is cut in mid-record has been counted by the reader.
    if (reader.end() || error.fault !== "file_cut") sink.fault(error.fault, unpacked);
  }
}

function binaryReaderFor(head: Uint8Array, input: Input, sink: FrameSink): RecordReader {
  const variant = pcapVariantAt(head, 0);
  if (!variant) return new PcapngReader(sink, input);
  return input.file ? new PcapReader(sink, variant) : new PipedPcapReader(sink, variant);
}

interface Peeked {
  head: Uint8Array;
  /** All of the stream, from its first byte. */
  chunks: Chunks;
}

/** Decompresses until the bytes are a capture. */
export async function unpack(
  name: string,
  source: Chunks,
): Promise<Peeked & { format: CaptureFormat; wasCompressed: boolean }> {
  let stream = source;
  for (let layers = 0; ; layers++) {
    const peeked = await peek(name, stream);
    const format = sniff(peeked.head);
    if (format) return { ...peeked, format, wasCompressed: layers > 0 };
    if (!isCompressed(peeked.head) || layers === MAX_COMPRESSION_LAYERS) {
      const error = new NotACaptureError(
        `${name}: ${layers > 0 ? "once unpacked, it " : ""}${explainUnreadable(peeked.head)}`,
      );
      error.isForeignCapture = explainForeign(peeked.head) !== undefined;
      await peeked.close();
      throw error;
    }
    stream = decompress(peeked.chunks);
  }
}

async function peek(name: string, source: Chunks): Promise<Peeked & { close(): Promise<unknown> }> {
  const iterator = source[Symbol.asyncIterator]();
  const close = async (): Promise<unknown> => iterator.return?.();
  let head = NO_BYTES;
  try {
    while (head.length < SNIFF_LENGTH || !(isCompressed(head) || isEnoughToSniff(head))) {
      head = copyOf(head);
      const next = await iterator.next();
      if (next.done) break;
      head = head.length === 0 ? next.value : concat(head, next.value);
    }
  } catch (error) {
    throw error instanceof CompressionError ? new InputError(`${name}: ${error.message}`) : error;
  }
  async function* chunks(): Chunks {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await close();
    }
  }
  return { head, chunks: chunks(), close };
}
