/**
 * Synchronous HPKE. The next packet may need the inner hello, so the tracker cannot go on without the answer;
 * but the libraries are built on Web Crypto's promises. So the library runs on a thread, and this one waits.
 */

import { MessageChannel, receiveMessageOnPort, Worker } from "node:worker_threads";
import { entryPoint } from "../../base/package-files.js";
import type { Channel, HpkeReply, Sealed } from "./hpke-thread.js";

const TIMEOUT_MS = 60_000;

let channel: Channel | undefined;

function startThread(): Channel {
  const { port1, port2 } = new MessageChannel();
  const isAnswered = new Int32Array(new SharedArrayBuffer(4));
  new Worker(entryPoint("hpke-thread"), {
    workerData: { port: port2, isAnswered } satisfies Channel,
    transferList: [port2],
    execArgv: ["--no-warnings"], // Node 20 calls X25519 experimental
  }).unref();
  return { port: port1, isAnswered };
}

/** Gives nothing if the key does not fit, or the KDF or AEAD is unknown. */
export function openSealed(sealed: Sealed): Uint8Array | undefined {
  channel ??= startThread();
  const { port, isAnswered } = channel;
  Atomics.store(isAnswered, 0, 0);
  port.postMessage(sealed);
  // The notice of the last answer may come late, and wake this too soon.
  while (Atomics.load(isAnswered, 0) === 0) {
    if (Atomics.wait(isAnswered, 0, 0, TIMEOUT_MS) === "timed-out") throw new Error("the HPKE thread does not answer");
  }
  const answer: HpkeReply | undefined = receiveMessageOnPort(port)?.message;
  if (answer?.bug) throw answer.bug;
  return answer?.plaintext;
}
