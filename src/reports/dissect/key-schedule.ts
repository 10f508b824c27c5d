import type { Packet } from "../../analysis/track/packet.js";
import { toHex } from "../../base/bytes/bytes.js";
import { type LongHeader, type Side, TAG_LENGTH } from "../../wire/quic/header.js";
import { MIN_INITIAL_DATAGRAM } from "../../wire/quic/initial.js";
import { expandLabel, hkdfLabel, IV_LENGTH, initialKeys, initialSecret } from "../../wire/quic/keys.js";
import { headerMask, MIN_PROTECTED_LENGTH, nonceOf, sampleOf, unprotectHeader } from "../../wire/quic/protection.js";
import { formatVersion } from "../../wire/quic/versions.js";
import type { KeySchedule, KeyStep } from "./model.js";

type Values = Record<string, Uint8Array | string>;

const TITLES = [
  "Initial secret: HKDF-Extract of the client's first DCID",
  "Each side's secret: HKDF-Expand-Label of the initial secret",
  "Packet keys: HKDF-Expand-Label of each side's secret",
  "Nonce: the IV, XOR the full packet number",
  "Payload protection: AES-128-GCM, with the plain header as associated data",
  "Sample: the 16 bytes from 4 past the start of the packet number",
  "Mask: AES-128-ECB of the sample under hp",
  "Header protection: the mask, XOR the first byte's low 4 bits and the packet number",
];

/** RFC 9001 5, in the sender's order. A receiver takes steps 6 to 8 before 4 and 5. `hint` is the user's --dcid. */
export function keyScheduleOf(packet: Packet, header: LongHeader, hint?: Uint8Array): KeySchedule {
  const steps: KeyStep[] = [];
  const add = (step: number, values: Values): void => {
    const listed = Object.entries(values).map(([name, value]) => ({
      name,
      value: typeof value === "string" ? value : toHex(value),
    }));
    steps.push({ step, title: TITLES[step - 1], values: listed });
  };
  const failedAt = (step: number, cause: string): KeySchedule => ({ steps, failure: { step, cause } });
  const { family } = header;
  if (!family) {
    return failedAt(
      1,
      `the salt of version ${formatVersion(header.version)} is unknown, and no known one opens the packet`,
    );
  }

  const dcid = packet.keyCid?.body ?? hint ?? header.dcid.body;
  const secret = initialSecret(family, dcid);
  add(1, { [`salt (${family.name})`]: family.salt, DCID: dcid, "initial secret": secret });

  const secretOf = (side: Side): Uint8Array => expandLabel("sha256", secret, `${side} in`, 32);
  const label = (text: string, length: number): Values => ({ [`label "${text}"`]: hkdfLabel(text, length) });
  add(2, {
    ...label("client in", 32),
    ...label("server in", 32),
    "client secret": secretOf("client"),
    "server secret": secretOf("server"),
  });

  const keysOf = (side: Side): Values => {
    const { key, iv, hp } = initialKeys(family, dcid, side);
    return { [`${side} key`]: key, [`${side} iv`]: iv, [`${side} hp`]: hp };
  };
  const { labelPrefix: prefix } = family;
  add(3, {
    ...label(`${prefix} key`, 16),
    ...label(`${prefix} iv`, IV_LENGTH),
    ...label(`${prefix} hp`, 16),
    ...keysOf("client"),
    ...keysOf("server"),
  });

  const { bytes, opened } = packet;
  const numberAt = header.protectedAt - header.start;
  const available = bytes.length - numberAt;
  if (available < MIN_PROTECTED_LENGTH) {
    return failedAt(6, `the sample needs 20 bytes from the packet number on, and there are only ${available}`);
  }
  const sender = packet.sender ?? (hint && packet.datagram.length < MIN_INITIAL_DATAGRAM ? "server" : "client");
  const keys = initialKeys(family, dcid, sender);
  const plain = unprotectHeader(keys, bytes, numberAt, (opened?.packetNumber ?? 0) - 1);
  const verdict = packet.isCut ? "cannot be checked" : opened ? "valid" : "wrong";
  add(4, { sender, "packet number": String(plain.packetNumber), nonce: nonceOf(keys, plain.packetNumber) });
  add(5, {
    "associated data": plain.bytes,
    tag: packet.isCut ? "missing" : bytes.subarray(-TAG_LENGTH),
    "the tag is": verdict,
  });
  add(6, { sample: sampleOf(bytes, numberAt) });
  add(7, { mask: headerMask(keys, bytes, numberAt) });
  add(8, { "protected header": bytes.subarray(0, plain.bytes.length), "plain header": plain.bytes });
  return verdict === "valid"
    ? { steps, failure: null }
    : failedAt(5, likelyCause(packet, header, plain.bytes[0], hint));
}

function likelyCause(packet: Packet, header: LongHeader, firstByte: number, hint: Uint8Array | undefined): string {
  if (packet.isCut) return "the packet is cut short of its tag, by the snap length or in copying";
  if (hint) {
    return "the tag is wrong under both sides' keys: --dcid is not the DCID of the client's first Initial, or the packet is damaged";
  }
  // Under wrong keys, the reserved bits come out 0 only one time in four.
  const mayBeDamaged =
    (firstByte & 0x0c) === 0 && header.dcid.length >= 8 && packet.datagram.length >= MIN_INITIAL_DATAGRAM;
  const otherKeys = "is a server's, or a client's later one: give the DCID of the client's first Initial with --dcid";
  return mayBeDamaged
    ? `the tag is wrong. Most likely a byte of the packet was changed; or else it ${otherKeys}`
    : `the tag is wrong. Most likely the packet ${otherKeys}`;
}
