/** JA4, the TLS client fingerprint by FoxIO. Its sibling methods are under a licence that keeps them out of here. */
import { hash } from "node:crypto";
import { hexDigits, toHex } from "../../base/bytes/bytes.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import { codesOf, hasExtension, protocolsOf } from "../../wire/tls/offer.js";
import { EXTENSION, withoutGrease } from "../../wire/tls/registry.js";

export interface Ja4 {
  ja4: string;
  /** Not hashed. */
  ja4_r: string;
  /** In wire order. */
  ja4_o: string;
  ja4_ro: string;
}

const VERSION_CODES: Record<number, string> = {
  0x0304: "13",
  0x0303: "12",
  0x0302: "11",
  0x0301: "10",
  0x0300: "s3",
  0x0002: "s2",
};

/** What carried a hello. */
export type Transport = "quic" | "tcp";

export function ja4(hello: ClientHello, transport: Transport = "quic"): Ja4 {
  const suites = withoutGrease(hello.cipherSuites);
  const extensions = withoutGrease(hello.extensions.map(({ code }) => code));
  const signatures = withoutGrease(codesOf(hello, EXTENSION.signature_algorithms));
  const versions = withoutGrease(codesOf(hello, EXTENSION.supported_versions));

  const version = VERSION_CODES[versions.length > 0 ? Math.max(...versions) : hello.legacyVersion] ?? "00";
  const destination = hasExtension(hello, EXTENSION.server_name) ? "d" : "i";
  const a = `${transport[0]}${version}${destination}${count(suites)}${count(extensions)}${protocolCode(protocolsOf(hello)[0])}`;

  const withSignatures = (codes: number[]): string =>
    signatures.length > 0 ? `${list(codes)}_${list(signatures)}` : list(codes);
  const normalized = extensions.filter(
    (code) => code !== EXTENSION.server_name && code !== EXTENSION.application_layer_protocol_negotiation,
  );
  const inOrder = [list(suites), withSignatures(extensions)];
  const inSorted = [list(sorted(suites)), withSignatures(sorted(normalized))];
  return {
    ja4: [a, ...inSorted.map(digest)].join("_"),
    ja4_r: [a, ...inSorted].join("_"),
    ja4_o: [a, ...inOrder.map(digest)].join("_"),
    ja4_ro: [a, ...inOrder].join("_"),
  };
}

/** For the hellos that differ from this one only in the order of their extensions. */
export function ja4Reordering({ ja4_o, ja4_ro }: Ja4): (codes: number[]) => Pick<Ja4, "ja4_o" | "ja4_ro"> {
  const [a, suites, , signatures] = ja4_ro.split("_");
  const hashedStart = ja4_o.slice(0, ja4_o.lastIndexOf("_"));
  return (codes) => {
    const c = list(withoutGrease(codes)) + (signatures ? `_${signatures}` : "");
    return { ja4_o: `${hashedStart}_${digest(c)}`, ja4_ro: `${a}_${suites}_${c}` };
  };
}

const count = (codes: number[]): string => String(Math.min(codes.length, 99)).padStart(2, "0");
const sorted = (codes: number[]): number[] => codes.toSorted((a, b) => a - b);
const list = (codes: number[]): string => codes.map((code) => hexDigits(code, 4)).join(",");
const digest = (text: string): string => (text === "" ? "000000000000" : hash("sha256", text).slice(0, 12));

function protocolCode(protocol: Uint8Array | undefined): string {
  if (!protocol?.length) return "00";
  const ends = String.fromCharCode(protocol[0], protocol[protocol.length - 1]);
  if (/^[0-9A-Za-z]+$/.test(ends)) return ends;
  const hex = toHex(protocol);
  return hex[0] + hex[hex.length - 1];
}
