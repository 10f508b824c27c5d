import { Worker } from "node:worker_threads";
import { copyOf } from "../../bytes/bytes.js";
import { FLOW_SLOTS, type Flow } from "../../net/flows.js";
import { DCID_AT, MAX_CID_LENGTH } from "../../quic/header.js";
import type { Datagram } from "../datagram.js";
import { type Guess, MAX_BATCHED_PAYLOAD } from "./batch.js";
import { RING_LENGTH, Ring } from "./ring.js";

/** Threads start after so many batches: before that, starting one costs more than it saves. */
const BATCHES_BEFORE_THREADS = 24;
/** Running one stage over many datagrams keeps its code in the processor's cache. */
const BATCHES_AT_A_TIME = 4;

export interface Receiver {
  receive(datagram: Datagram): void;
}

/** The datagram that seemed to start a flow. */
interface Opener {
  flow: Flow;
  source: string;
  sourcePort: number;
  cid: Uint8Array;
}

/**
 * Stands between the scanner and the tracker, and opens each datagram's first Initial ahead of time, on whichever
 * thread is free. It only guesses the keys, and the tracker searches where the guess fails. Datagrams leave in the
 * order they came, so the results are the same for any number of threads.
 */
export class DecryptQueue {
  private readonly threads: number;
  private readonly ring = new Ring();
  private readonly contents: { datagram: Datagram; guess: Guess; receiver: Receiver }[][] = [[]];
  private readonly openers: (Opener | undefined)[] = new Array(FLOW_SLOTS).fill(undefined);
  private workers: Worker[] | undefined;
  /** The number of the batch being filled. */
  private filling = 0;

  /** `threads` counts the calling one. */
  constructor(threads: number) {
    this.threads = threads;
  }

  push(datagram: Datagram, receiver: Receiver): void {
    const { payload } = datagram;
    if (payload.length > MAX_BATCHED_PAYLOAD) {
      this.drain();
      receiver.receive(datagram);
      return;
    }
    if (!this.ring.batch(this.filling).hasRoomFor(payload)) this.submit();
    const guess = this.guessFor(datagram);
    datagram.payload = this.ring.batch(this.filling).add(payload, guess);
    this.contents[this.contents.length - 1].push({ datagram, guess, receiver });
  }

  /** Delivers everything that is under way. */
  drain(): void {
    if (this.contents[this.contents.length - 1].length > 0) this.submit();
    this.deliver(this.contents.length - 1);
  }

  close(): void {
    for (const worker of this.workers ?? []) worker.terminate();
  }

  private guessFor({ flow, source, sourcePort, payload }: Datagram): Guess {
    let opener = this.openers[flow.slot];
    if (opener?.flow !== flow) {
      const length = Math.min(payload[DCID_AT - 1], MAX_CID_LENGTH);
      opener = { flow, source, sourcePort, cid: copyOf(payload, DCID_AT, DCID_AT + length) };
      this.openers[flow.slot] = opener;
    }
    return {
      sender: opener.sourcePort === sourcePort && opener.source === source ? "client" : "server",
      cid: opener.cid,
    };
  }

  private submit(): void {
    this.ring.submit(this.filling++);
    this.contents.push([]);
    if (this.filling === BATCHES_BEFORE_THREADS) this.startWorkers();
    if (this.contents.length > RING_LENGTH) this.deliver(BATCHES_AT_A_TIME);
    this.ring.batch(this.filling).clear();
  }

  private deliver(count: number): void {
    const first = this.filling - (this.contents.length - 1);
    for (let number = first; number < first + count; number++) this.ring.complete(number);
    for (const [offset, items] of this.contents.splice(0, count).entries()) {
      const batch = this.ring.batch(first + offset);
      for (let index = 0; index < items.length; index++) {
        const { datagram, guess, receiver } = items[index];
        datagram.opened = batch.resultOf(index, datagram.payload, guess);
        receiver.receive(datagram);
      }
    }
  }

  private startWorkers(): void {
    this.workers = Array.from({ length: this.threads - 1 }, () => {
      const worker = new Worker(new URL("./decrypt-thread.js", import.meta.url), {
        workerData: this.ring.memory,
        resourceLimits: { maxYoungGenerationSizeMb: 6 },
      });
      worker.on("error", () => {}); // this thread then does the work, and meets any bug itself
      worker.unref();
      return worker;
    });
  }
}
