import { equalBytes } from "../../bytes/bytes.js";
import type { Side } from "../../quic/header.js";
import type { PacketKeys } from "../../quic/keys.js";
import type { Family } from "../../quic/versions.js";
import { Keyring } from "../connection.js";

const SLOTS = 512;

/** One thread's recent Initial keys, so that a connection's are derived once. A newer id may take an older one's slot. */
export class KeyCache {
  private readonly keyrings: (Keyring | undefined)[] = new Array(SLOTS).fill(undefined);

  of(family: Family, cid: Uint8Array, sender: Side): PacketKeys {
    let hash = 0;
    for (let at = 0; at < cid.length; at++) hash = Math.imul(hash ^ cid[at], 0x01000193);
    const slot = (hash >>> 8) % SLOTS;
    let keyring = this.keyrings[slot];
    if (!keyring || !equalBytes(keyring.cid, cid)) {
      keyring = new Keyring(cid);
      this.keyrings[slot] = keyring;
    }
    return keyring.keysFor(family)[sender];
  }
}
