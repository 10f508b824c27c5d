/** Finds the keys of an Initial packet. The AEAD tag decides, which makes guessing safe; these limits make it cheap. */
import { Lru } from "../../base/bytes/lru.js";
import { Reader } from "../../base/bytes/reader.js";
import { isLong, splitDatagram } from "../../wire/quic/coalesced.js";
import { readFrames } from "../../wire/quic/frames.js";
import { type LongHeader, SIDES, type Side } from "../../wire/quic/header.js";
import { Keyring } from "../../wire/quic/keyring.js";
import { MIN_PROTECTED_LENGTH, type OpenedPacket } from "../../wire/quic/protection.js";
import { FAMILIES, type Family, possibleFamilies } from "../../wire/quic/versions.js";
import type { Datagram } from "../scan/datagram.js";
import type { Attempt } from "./connection.js";
import type { Packet } from "./packet.js";

/** How many attempts on a packet's path are tried although their ids do not fit it. */
const MAX_BLIND_TRIALS = 8;
/** How many datagrams on one path are tried under every salt in vain. */
const MAX_SALT_TRIALS = 16;
const MAX_REMEMBERED_PATHS = 16_384;

export interface KeyMatch {
  opened: OpenedPacket;
  sender: Side;
  keyring: Keyring;
  /** Absent if the packet starts a new one. */
  attempt?: Attempt;
}

/** `hint` is a first DCID that the user supplied. Where a version has had several salts, `header` gets the right one. */
export function findKeys(
  packet: Packet,
  header: LongHeader,
  candidates: readonly Attempt[],
  hint?: Keyring,
): KeyMatch | undefined {
  const match = findInFamily(packet, header, candidates, hint);
  if (match) return match;
  for (const family of possibleFamilies(header.version)) {
    const other = family !== header.family && findInFamily(packet, { ...header, family }, candidates, hint);
    if (!other) continue;
    header.family = family;
    return other;
  }
  return undefined;
}

function findInFamily(
  packet: Packet,
  header: LongHeader,
  candidates: readonly Attempt[],
  hint?: Keyring,
): KeyMatch | undefined {
  const { datagram } = packet;
  // First those whose path and id both fit, then those whose id does.
  for (let index = candidates.length - 1; index >= 0; index--) {
    const attempt = candidates[index];
    const sender = attempt.senderOf(datagram, header);
    const match = sender && tryKeys(packet, header, sender, attempt.keyring, attempt);
    if (match) return match;
  }
  for (let index = candidates.length - 1; index >= 0; index--) {
    const attempt = candidates[index];
    for (const sender of SIDES) {
      if (!attempt.isAddressed(sender, header.dcid) || attempt.senderOf(datagram, header) === sender) continue;
      const match = tryKeys(packet, header, sender, attempt.keyring, attempt);
      if (match) return match;
    }
  }

  const own = tryKeys(packet, header, "client", new Keyring(header.dcid));
  if (own) return own;

  // The DCID may be one that the server chose in a packet which the capture lacks.
  for (const attempt of candidates.slice(-MAX_BLIND_TRIALS).reverse()) {
    for (const sender of SIDES) {
      if (!attempt.connection.isOnPath(sender, datagram) || attempt.isAddressed(sender, header.dcid)) continue;
      const match = tryKeys(packet, header, sender, attempt.keyring, attempt);
      if (match) return match;
    }
  }
  return hint && (tryKeys(packet, header, "server", hint) ?? tryKeys(packet, header, "client", hint));
}

function tryKeys(
  packet: Packet,
  header: LongHeader,
  sender: Side,
  keyring: Keyring,
  attempt?: Attempt,
): KeyMatch | undefined {
  const { payload } = packet.datagram;
  const largest = (sender === "client" ? attempt?.largestFromClient : attempt?.largestFromServer) ?? -1;
  const opened = packet.isCut
    ? plausible(keyring.decryptUnauthenticated(sender, payload, header))
    : (keyring.open(sender, payload, header, largest) ??
      (largest >= 0x7f ? keyring.open(sender, payload, header) : undefined));
  return opened && { opened, sender, keyring, attempt };
}

/**
 * Without a tag, the keys are taken for right if the reserved bits are 0 and the payload starts like an Initial's.
 * Noise passes now and then, which is why a cut packet counts only where its bytes are plainly a hello.
 */
function plausible(opened: OpenedPacket | undefined): OpenedPacket | undefined {
  if (!opened || opened.firstByte & 0x0c) return undefined;
  const { frames } = readFrames(new Reader(opened.payload), { cut: true });
  const first = frames.find(({ type }) => type !== "PADDING" && type !== "PING" && type !== "ACK");
  return first?.type === "CRYPTO" && first.offset < 0x10000 ? opened : undefined;
}

/** Tries the known salts on versions that the table lacks. */
export class SaltSearch {
  private readonly failures = new Lru<number, number>(MAX_REMEMBERED_PATHS);

  familyOf(datagram: Datagram, path: number): Family | undefined {
    const failures = this.failures.get(path) ?? 0;
    if (failures === MAX_SALT_TRIALS) return undefined;
    let hasTried = false;
    for (const family of FAMILIES) {
      const [part] = splitDatagram(datagram.payload, datagram.length, family);
      // A first DCID has at least 8 bytes (RFC 9000 7.2). Asking for that, or for padding, rules out DNS and RTP.
      if (!isLong(part) || part.type !== "initial" || (part.dcid.length < 8 && datagram.length < 1000)) continue;
      if (part.end > datagram.payload.length || part.end < part.protectedAt + MIN_PROTECTED_LENGTH) continue;
      hasTried = true;
      if (new Keyring(part.dcid).open("client", datagram.payload, part)) return family;
    }
    if (hasTried) this.failures.set(path, failures + 1);
    return undefined;
  }
}
