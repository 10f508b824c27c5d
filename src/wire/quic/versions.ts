import { fromHex, hexNumber } from "../../base/bytes/bytes.js";

export type LongPacketType = "initial" | "0rtt" | "handshake" | "retry";

/** What the versions that share an Initial salt have in common. */
export interface Family {
  name: string;
  salt: Uint8Array;
  /** Starts the HKDF labels: `quic key`, `quic iv` ... */
  labelPrefix: "quic" | "quicv2";
  /** By the long header's two type bits. */
  types: readonly LongPacketType[];
  /** The key and nonce of the Retry integrity tag, where they are known. */
  retry?: { key: Uint8Array; nonce: Uint8Array };
}

function family(name: string, labelPrefix: Family["labelPrefix"], salt: string, retry?: [string, string]): Family {
  return {
    name,
    salt: fromHex(salt),
    labelPrefix,
    types:
      labelPrefix === "quic" ? ["initial", "0rtt", "handshake", "retry"] : ["retry", "initial", "0rtt", "handshake"],
    retry: retry && { key: fromHex(retry[0]), nonce: fromHex(retry[1]) },
  };
}

const V1 = family("v1", "quic", "38762cf7f55934b34d179ae6a4c80cadccbb7f0a", [
  "be0c690b9f66575a1d766b54e368c84e",
  "461599d35d632bf2239825bb",
]);
const V2 = family("v2", "quicv2", "0dede3def700a6db819381be6e269dcbf9bd2ed9", [
  "8fb4b01b56ac48e260fbcbcead7ccc92",
  "d86969bc2d7c6d9990efb04a",
]);
const V2_DRAFT = family("v2 draft", "quicv2", "a707c203a59b47184a1d62ca570406ea7ae3e5d3", [
  "ba858dc7b43de5dbf87617ff4ab253db",
  "141b99c239b03e785d6a2e9f",
]);
const DRAFT_29 = family("draft-29", "quic", "afbfec289993d24c9e9786f19c6111e04390a899", [
  "ccce187ed09a09d05728155a6cb96be1",
  "e54930f97f2136f0530a8c1c",
]);
const DRAFT_23 = family("draft-23", "quic", "c3eef712c72ebb5a11a7d2432bb46365bef9f502", [
  "4d32ecdb2a2133c841e4043df27d4430",
  "4d1611d05513a552c587d575",
]);
const DRAFT_22 = family("draft-22", "quic", "7fbcdb0e7c66bbe9193a96cd21519ebd7a02644a");
const MVFST = family("mvfst", "quic", "ca6b74a5ce82fc04436bf2ea75e78c56c8c08d24");
const T050 = family("Google T050", "quic", "7ff579e5acd072915580304c43a2367c60488310");
const T051 = family("Google T051", "quic", "7a4edef4e7ccee5fa4506c19124fc8ccda6e033d");

/** In the order in which they are tried on an unknown version. */
export const FAMILIES: readonly Family[] = [V1, V2, DRAFT_29, DRAFT_23, V2_DRAFT, DRAFT_22, MVFST, T051, T050];

export const VERSION_1 = 0x00000001;
const VERSION_2 = 0x6b3343cf;

const VERSIONS = new Map<number, [name: string, family: Family]>([
  [VERSION_1, ["v1", V1]],
  [VERSION_2, ["v2", V2]],
  [0x709a50c4, ["v2 draft", V2_DRAFT]],
  [0x54303530, ["Google T050", T050]],
  [0x54303531, ["Google T051", T051]],
  [0xfaceb001, ["mvfst", DRAFT_22]],
  [0xfaceb014, ["mvfst", MVFST]],
  [0xfaceb015, ["mvfst", MVFST]],
]);
for (const version of [0xfaceb003, 0xfaceb004, 0xfacefeed]) VERSIONS.set(version, ["mvfst", V1]);
for (const version of [0xfaceb002, 0xfaceb00e, 0xfaceb010, 0xfaceb011, 0xfaceb012, 0xfaceb013]) {
  VERSIONS.set(version, ["mvfst", DRAFT_23]);
}
for (let draft = 22; draft <= 34; draft++) {
  const ofDraft = draft >= 33 ? V1 : draft >= 29 ? DRAFT_29 : draft >= 23 ? DRAFT_23 : DRAFT_22;
  VERSIONS.set(0xff000000 + draft, [`draft-${draft}`, ofDraft]);
}

export function familyOf(version: number): Family | undefined {
  return version === VERSION_1 ? V1 : VERSIONS.get(version)?.[1];
}

/** mvfst keeps its version numbers for years, while the salts and Retry keys behind them change. */
export function possibleFamilies(version: number): readonly Family[] {
  return version >>> 16 === 0xface ? [DRAFT_23, V1, MVFST, DRAFT_29] : [];
}

/** draft-ietf-scone-protocol: a network's advice on the rate, in front of a QUIC packet. The top bit is part of it. */
export function isSconeVersion(version: number): boolean {
  return (version & 0x7fff_ffff) === 0x6f7dc0fd;
}

/** `draft-20` and the like, for the drafts whose long header is not yet that of RFC 8999. They are not read. */
export function earlyDraftName(version: number): string | undefined {
  return version >= 0xff000000 && version < 0xff000016 ? `draft-${version & 0xff}` : undefined;
}

/** RFC 9000 15: reserved to exercise version negotiation. */
export function isGreaseVersion(version: number): boolean {
  return (version & 0x0f0f0f0f) === 0x0a0a0a0a;
}

/** `Q046` and the like, for Google QUIC with its own handshake instead of TLS. */
export function googleQuicName(version: number): string | undefined {
  if (version >>> 16 !== 0x5130) return undefined;
  const name = `Q0${String.fromCharCode((version >> 8) & 0xff, version & 0xff)}`;
  return /^Q0\d\d$/.test(name) ? name : undefined;
}

export function versionName(version: number): string | undefined {
  if (version === 0) return "version negotiation";
  if (isSconeVersion(version)) return "SCONE";
  if (isGreaseVersion(version)) return "GREASE";
  return VERSIONS.get(version)?.[0] ?? googleQuicName(version) ?? earlyDraftName(version);
}

export function formatVersion(version: number): string {
  return version === VERSION_1 ? "0x00000001" : hexNumber(version, 8);
}

/** Reads `1`, `2`, `v2`, `draft-29` or a number in hex. */
export function parseVersion(text: string): number | undefined {
  const spelled = text.trim().toLowerCase();
  if (spelled === "1" || spelled === "2") return spelled === "1" ? VERSION_1 : VERSION_2;
  if (/^(0x[0-9a-f]{1,8}|[0-9a-f]{8})$/.test(spelled)) return Number.parseInt(spelled, 16);
  return [...VERSIONS].find(([, [name]]) => name.toLowerCase() === spelled)?.[0];
}

/** Before draft 25, and in mvfst's versions of that time, a Retry names the original DCID instead of having a tag. */
export function retryHasTag(version: number): boolean {
  return version !== 0xfaceb001 && (version < 0xff000016 || version > 0xff000018);
}

/** Google's T050 and T051 may number the CRYPTO frame 0x08. */
export function hasGoogleFrames(family: Family): boolean {
  return family === T050 || family === T051;
}
