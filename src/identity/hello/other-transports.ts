/** Hellos that did not come in IETF QUIC: a ClientHello over TCP, and Google QUIC's CHLO. */
import { hash } from "node:crypto";
import { Reader } from "../../base/bytes/reader.js";
import { readChlo, textOf } from "../../wire/gquic/message.js";
import { type ClientHello, clientHelloIn } from "../../wire/tls/client-hello.js";
import { serverNameOf } from "../../wire/tls/offer.js";
import { connectionFindings, shapeFindings } from "./checks.js";
import type { Finding } from "./findings.js";
import { type HelloSummary, type Status, summarize } from "./summary.js";

/** A hello, or as much of its start as arrived. */
interface ReceivedHello {
  hello: Uint8Array;
  isWhole: boolean;
  isCut: boolean;
}

const violatesTls = (id: Finding["id"]): boolean => id === "duplicate_extension" || id === "malformed_extension";

/** The findings that violate TLS itself, and so hold over TCP too. */
export function tlsFindings(hello: ClientHello): Finding[] {
  const all = [...shapeFindings(hello, []), ...connectionFindings(hello, [], serverNameOf(hello))];
  return all.filter(({ id }) => violatesTls(id));
}

function statusOf({ isWhole, isCut }: ReceivedHello, fault: string | undefined): Status {
  if (!isWhole) return isCut ? "truncated" : "incomplete";
  return fault === undefined ? "complete" : "malformed";
}

export function summarizeTcpHello(received: ReceivedHello): HelloSummary {
  const hello = clientHelloIn(received.hello);
  const summary = summarize(statusOf(received, hello.fault), received.hello, hello);
  if (summary.status !== "malformed") summary.findings = summary.findings.filter(violatesTls);
  return summary;
}

export function summarizeChlo(received: ReceivedHello): HelloSummary {
  const chlo = readChlo(new Reader(received.hello));
  const protocol = textOf(chlo, "ALPN");
  const shared = { tags: chlo.tags, userAgent: textOf(chlo, "UAID"), alpn: protocol === null ? [] : [protocol] };
  return {
    // A packet that was cut cannot be authenticated, even if all of the message is there.
    status: received.isCut ? "truncated" : statusOf(received, chlo.fault),
    bytes: received.hello,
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
