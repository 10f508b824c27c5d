/** The connections that a file leaves open, in the form in which they wait for the next file. */
import { grown } from "../../base/bytes/bytes.js";

const GROUP_WORDS = 64 * 1024;
/** The words of one: how many it has, its frame, offset and last second, and how many keys come before its packed form. */
const [LENGTH, FRAME, OFFSET, LAST_SEEN, KEY_COUNT, KEYS] = [0, 1, 2, 3, 4, 5];
/** For a capture without times. */
const NO_TIME = 2 ** 32 - 1;

/** Many connections, and the capture that they began in. */
export type SavedGroup = [captureId: number, bytes: Uint8Array];

/** Where a connection's first packet is. */
export interface Place {
  captureId: number;
  frame: number;
  offset: number;
}

export class GroupWriter {
  words = new Int32Array(1024);
  private length = 0;
  private captureId: number;

  constructor(captureId: number) {
    this.captureId = captureId;
  }

  /** Whether a connection of this capture still belongs to the current group. */
  hasRoomFor(captureId: number): boolean {
    return this.length === 0 || (captureId === this.captureId && this.length < GROUP_WORDS);
  }

  /** Returns where in `words` the caller is to put the packed connection. Without one, it has left the table. */
  add({ captureId, frame, offset }: Place, lastSeen: number, keys: readonly number[], packedLength: number): number {
    const at = this.length;
    this.captureId = captureId;
    this.length += KEYS + keys.length + packedLength;
    if (this.length > this.words.length) this.words = grown(this.words, 2 * this.length);
    const { words } = this;
    words[at + LENGTH] = this.length - at;
    words[at + FRAME] = frame;
    words[at + OFFSET] = offset;
    words[at + LAST_SEEN] = Number.isNaN(lastSeen) ? NO_TIME : lastSeen;
    words[at + KEY_COUNT] = keys.length;
    for (let index = 0; index < keys.length; index++) words[at + KEYS + index] = keys[index];
    return at + KEYS + keys.length;
  }

  /** Valid until the next `add`. */
  takeGroup(): SavedGroup {
    const bytes = new Uint8Array(this.words.buffer, 0, 4 * this.length);
    this.length = 0;
    return [this.captureId, bytes];
  }
}

/** Takes groups oldest first. A later state of a connection replaces an earlier one. */
export function* latestStates(
  groups: Iterable<SavedGroup>,
): Iterable<{ lastSeen: number; keys: Int32Array; packed: Int32Array }> {
  const latest = new Map<string, Int32Array>();
  for (const [captureId, bytes] of groups) {
    const words = new Int32Array(new Uint8Array(bytes).buffer);
    for (let at = 0; at < words.length; at += words[at + LENGTH])
      latest.set(
        `${captureId} ${words[at + FRAME]} ${words[at + OFFSET]}`,
        words.subarray(at, at + words[at + LENGTH]),
      );
  }
  for (const words of latest.values()) {
    const [seconds, keysEnd] = [words[LAST_SEEN] >>> 0, KEYS + words[KEY_COUNT]];
    if (words.length === keysEnd) continue;
    const lastSeen = seconds === NO_TIME ? Number.NaN : seconds;
    yield { lastSeen, keys: words.subarray(KEYS, keysEnd), packed: words.subarray(keysEnd) };
  }
}
