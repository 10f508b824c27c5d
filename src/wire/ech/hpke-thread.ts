/** Runs the HPKE library (RFC 9180), whose every call is asynchronous, for `hpke.ts`. */
import type { JsonWebKey } from "node:crypto";
import { type MessagePort, workerData } from "node:worker_threads";
import { Chacha20Poly1305 } from "@hpke/chacha20poly1305";
import {
  Aes128Gcm,
  Aes256Gcm,
  CipherSuite,
  DhkemP256HkdfSha256,
  DhkemP384HkdfSha384,
  DhkemP521HkdfSha512,
  DhkemX448HkdfSha512,
  DhkemX25519HkdfSha256,
  HkdfSha256,
  HkdfSha384,
  HkdfSha512,
  HpkeError,
} from "@hpke/core";

/** The first message of a context in base mode. The algorithms are given by their code points. */
export interface Sealed {
  kem: number;
  kdf: number;
  aead: number;
  /** The recipient's private key, or the secret that the KEM gave the sender. */
  key: { jwk: JsonWebKey } | { sharedSecret: Uint8Array };
  enc: Uint8Array;
  info: Uint8Array;
  aad: Uint8Array;
  ciphertext: Uint8Array;
}

export interface HpkeReply {
  plaintext?: Uint8Array;
  bug?: unknown;
}

export interface Channel {
  port: MessagePort;
  /** Its one element turns 1 when an answer has been posted. */
  isAnswered: Int32Array;
}

const KEMS = [
  new DhkemP256HkdfSha256(),
  new DhkemP384HkdfSha384(),
  new DhkemP521HkdfSha512(),
  new DhkemX25519HkdfSha256(),
  new DhkemX448HkdfSha512(),
];

async function open({ key, enc, info, aad, ciphertext, ...ids }: Sealed): Promise<Uint8Array | undefined> {
  // A KDF remembers the suite that it was last made part of, so none is shared.
  const kdf = [new HkdfSha256(), new HkdfSha384(), new HkdfSha512()].find(({ id }) => id === ids.kdf);
  const aead = [new Aes128Gcm(), new Aes256Gcm(), new Chacha20Poly1305()].find(({ id }) => id === ids.aead);
  // A logged secret stands for all that the KEM does, so there it may be one that the library lacks.
  const kem =
    "jwk" in key
      ? KEMS.find(({ id }) => id === ids.kem)
      : Object.assign(new DhkemX25519HkdfSha256(), {
          id: ids.kem,
          decap: async () => Uint8Array.from(key.sharedSecret).buffer,
        });
  if (!kem || !kdf || !aead) return undefined;
  try {
    const recipientKey = "jwk" in key ? await kem.importKey("jwk", key.jwk, false) : undefined;
    return new Uint8Array(await new CipherSuite({ kem, kdf, aead }).open({ recipientKey, enc, info }, ciphertext, aad));
  } catch (error) {
    if (error instanceof HpkeError) return undefined;
    throw error;
  }
}

const { port, isAnswered }: Channel = workerData;
port.on("message", async (sealed: Sealed) => {
  const answer: HpkeReply = await open(sealed).then(
    (plaintext) => ({ plaintext }),
    (bug) => ({ bug }),
  );
  port.postMessage(answer);
  Atomics.store(isAnswered, 0, 1);
  Atomics.notify(isAnswered, 0);
});
