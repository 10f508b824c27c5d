import { X509Certificate } from "node:crypto";
import { brotliDecompressSync, inflateSync } from "node:zlib";
import { messageOf } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { readMessageHeader } from "./message.js";
import { compressionName, nameOrCode } from "./registry.js";

export const MAX_CERTIFICATE_CHAIN = 1024 * 1024;

export interface CertificateFacts {
  /** The subject's alternative DNS names and addresses, or else its common name. */
  names: string[];
  issuer: string;
  /** ISO 8601 */
  expires: string | null;
}

/** RFC 8446 4.4.2: the facts of the first certificate, which is the sender's own. */
export function readCertificate(reader: Reader): CertificateFacts | undefined {
  readMessageHeader(reader);
  return readChain(reader);
}

/** RFC 8879 4 */
export function readCompressedCertificate(reader: Reader): CertificateFacts | undefined {
  readMessageHeader(reader);
  const algorithm = nameOrCode(compressionName, reader.u16("Algorithm", compressionName));
  reader.u24("Uncompressed length");
  const compressed = reader.opaque(3, "Compressed certificates");
  const decompress = algorithm === "zlib" ? inflateSync : algorithm === "brotli" ? brotliDecompressSync : undefined;
  if (!decompress) throw reader.error(`certificates compressed with ${algorithm} are not read`);
  let chain: Uint8Array;
  try {
    chain = decompress(compressed, { maxOutputLength: MAX_CERTIFICATE_CHAIN });
  } catch (error) {
    throw reader.error(`the certificates do not unpack: ${messageOf(error)}`);
  }
  return readChain(new Reader(chain));
}

function readChain(reader: Reader): CertificateFacts | undefined {
  reader.opaque(1, "Request context");
  return reader.vector(3, "Certificate list").items((list) => {
    list.begin("Certificate");
    const facts = factsOf(list.opaque(3, "X.509 certificate"));
    list.opaque(2, "Extensions");
    list.trace?.end(facts && `${facts.names.join(", ")}; issued by ${facts.issuer}; expires ${facts.expires}`);
    return facts;
  })[0];
}

function factsOf(der: Uint8Array): CertificateFacts | undefined {
  let certificate: X509Certificate;
  try {
    certificate = new X509Certificate(der);
  } catch {
    return undefined; // a raw public key (RFC 7250), or damage
  }
  // Node quotes a name as JSON if it holds anything that could be taken for a separator.
  const alternatives = [
    ...(certificate.subjectAltName ?? "").matchAll(/(?:^|, )(?:DNS|IP Address):("(?:[^"\\]|\\.)*"|[^,]*)/g),
  ];
  const names = alternatives.map(([, name]): string => (name.startsWith('"') ? JSON.parse(name) : name));
  const commonName = /^CN=(.*)$/m.exec(certificate.subject ?? "")?.[1];
  const expires = new Date(certificate.validTo);
  return {
    names: names.length === 0 && commonName ? [commonName] : names,
    issuer: (certificate.issuer ?? "").replaceAll("\n", ", "),
    expires: Number.isNaN(expires.getTime()) ? null : expires.toISOString().replace(".000", ""),
  };
}
