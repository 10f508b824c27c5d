/** Hellos that did not come in IETF QUIC: a ClientHello over TCP, and Google QUIC's CHLO. */
import { hash } from "node:crypto";
import { toHex } from "../../base/bytes/bytes.js";
import { Reader } from "../../base/bytes/reader.js";
import { readChlo, textOf } from "../../wire/gquic/message.js";
import { type ClientHello, readClientHello } from "../../wire/tls/client-hello.js";
import { serverNameOf } from "../../wire/tls/offer.js";
import { ja3OfCodes } from "../fingerprint/ja3.js";
import { connectionFindings, shapeFindings } from "./checks.js";
import type { Finding } from "./findings.js";
import { shapeOf } from "./shape.js";
import type { Status } from "./status.js";
import type { HelloSummary } from "./summary.js";

/** A hello, or as much of its start as arrived. */
interface Arrived {
  hello: Uint8Array;
  isWhole: boolean;
  isCut: boolean;
}

const isAgainstTls = (id: Finding["id"]): boolean => id === "duplicate_extension" || id === "malformed_extension";

/** The findings that are against TLS itself, and so hold over TCP too. */
export function tlsFindings(hello: ClientHello): Finding[] {
  const all = [...shapeFindings(hello, []), ...connectionFindings(hello, [], serverNameOf(hello))];
  return all.filter(({ id }) => isAgainstTls(id));
}

function statusOf({ isWhole, isCut }: Arrived, fault: string | undefined): Status {
  if (!isWhole) return isCut ? "truncated" : "incomplete";
  return fault === undefined ? "complete" : "malformed";
}

export function summarizeTcpHello(arrived: Arrived): HelloSummary {
  const hello = readClientHello(new Reader(arrived.hello));
  const status = statusOf(arrived, hello.fault);
  const shape = shapeOf(hello, [], true, status === "complete", "tcp");
  const sni = serverNameOf(hello);
  const extensionCodes = hello.extensions.map(({ code }) => code);
  const own = status === "complete" ? connectionFindings(hello, [], sni).map(({ id }) => id) : [];
  return {
    status,
    bytes: arrived.hello,
    random: toHex(hello.random) || null,
    sni,
    ja3: shape.fingerprints && ja3OfCodes(extensionCodes, shape.fingerprints.ja3),
    shape,
    extensionCodes,
    parameters: [],
    findings: status === "malformed" ? ["malformed_hello"] : [...shape.findings, ...own].filter(isAgainstTls),
  };
}

export function summarizeChlo(arrived: Arrived): HelloSummary {
  const chlo = readChlo(new Reader(arrived.hello));
  const protocol = textOf(chlo, "ALPN");
  const shared = { tags: chlo.tags, userAgent: textOf(chlo, "UAID"), alpn: protocol === null ? [] : [protocol] };
  return {
    // A packet that was cut cannot be authenticated, even if all of the message is there.
    status: arrived.isCut ? "truncated" : statusOf(arrived, chlo.fault),
    bytes: arrived.hello,
    random: null,
    sni: textOf(chlo, "SNI"),
    ja3: null,
    shape: {
      ...shared,
      digest: hash("sha256", JSON.stringify(shared), "buffer").subarray(0, 16),
      fingerprints: null,
      cipherSuites: [],
      groups: [],
      keyShares: [],
      signatureAlgorithms: [],
      tlsVersions: [],
      parameters: [],
      resumption: false,
      earlyData: false,
      echOffered: false,
      pqOffered: false,
      findings: [],
    },
    extensionCodes: [],
    parameters: [],
    findings: [],
  };
}
