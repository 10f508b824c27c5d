import { DecodeError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { summarize } from "../../base/bytes/trace.js";
import { connectionFindings, shapeFindings } from "../../identity/hello/checks.js";
import { tlsFindings } from "../../identity/hello/other-transports.js";
import { type EchSecrets, openInnerHello } from "../../wire/ech/inner-hello.js";
import { isChlo, readChlo } from "../../wire/gquic/message.js";
import type { Side } from "../../wire/quic/header.js";
import { readCertificate, readCompressedCertificate } from "../../wire/tls/certificate.js";
import { RANDOM_END, RANDOM_START, readClientHello } from "../../wire/tls/client-hello.js";
import { decodeExtension } from "../../wire/tls/extensions.js";
import {
  type ExtensionVisitor,
  MESSAGE,
  messageEnd,
  messageName,
  readCertificateVerify,
  readEncryptedExtensions,
  readMessageHeader,
  readSessionTicket,
} from "../../wire/tls/message.js";
import { serverNameOf } from "../../wire/tls/offer.js";
import { holdsParameters, parametersOf, readParameterExtension } from "../../wire/tls/parameters.js";
import { isRetryRequest, readServerHello } from "../../wire/tls/server-hello.js";
import type { TreeBuilder } from "./tree-builder.js";

const MAX_SUMMARY = 80;

export function nameOfMessage(message: Uint8Array): string {
  if (message[0] === MESSAGE.ServerHello && isRetryRequest({ random: message.subarray(RANDOM_START, RANDOM_END) })) {
    return "HelloRetryRequest";
  }
  return messageName(message[0]) ?? `Handshake message ${message[0]}`;
}

const withoutLongHex = (text: string): string => text.replace(/[0-9a-f]{40,}/g, (hex) => `(${hex.length / 2} bytes)`);

function extensionVisitor(sender: Side): ExtensionVisitor {
  return (code, body) => {
    const value = body.tolerate(() =>
      holdsParameters(code) ? readParameterExtension(code, body).length : decodeExtension(code, body, sender),
    );
    const summary = value instanceof DecodeError ? "malformed" : value === true ? "" : withoutLongHex(summarize(value));
    body.trace?.label(undefined, summary.length > MAX_SUMMARY ? `${summary.slice(0, MAX_SUMMARY - 1)}…` : summary);
  };
}

const READERS: Record<number, ((reader: Reader, visit: ExtensionVisitor) => unknown) | undefined> = {
  [MESSAGE.ClientHello]: readClientHello,
  [MESSAGE.ServerHello]: readServerHello,
  [MESSAGE.NewSessionTicket]: readSessionTicket,
  [MESSAGE.EncryptedExtensions]: readEncryptedExtensions,
  [MESSAGE.Certificate]: readCertificate,
  [MESSAGE.CompressedCertificate]: readCompressedCertificate,
  [MESSAGE.CertificateVerify]: readCertificateVerify,
};

/** What a ClientHello came in, which its findings depend on: a QUIC packet with this SCID, or TCP. */
export type Carrier = Uint8Array | "tcp";

/** Adds a handshake message, or the start of one. */
export function addMessage(
  builder: TreeBuilder,
  message: Uint8Array,
  carrier?: Carrier,
  name = nameOfMessage(message),
): void {
  if (isChlo(message)) {
    builder.inSource("CHLO", "CHLO", message, readChlo);
    return;
  }
  const isClientHello = message[0] === MESSAGE.ClientHello;
  const isWhole = message.length >= messageEnd(message, 0);
  const group = builder.inSource(name, name, message, (reader) => {
    const read = READERS[message[0]];
    if (read) read(reader, extensionVisitor(isClientHello ? "client" : "server"));
    else {
      readMessageHeader(reader);
      reader.rest("Body");
    }
  });
  group.value = isWhole ? `${message.length} bytes` : `only its first ${message.length} bytes`;
  if (!isClientHello || !isWhole) return;

  const hello = readClientHello(new Reader(message));
  const [parameters, sni] = [parametersOf(hello), serverNameOf(hello)];
  if (sni !== null) group.value += `, for ${sni}`;
  if (hello.fault !== undefined) {
    builder.flag(group, { id: "malformed_hello", detail: hello.fault });
    return;
  }
  const findings =
    carrier === "tcp"
      ? tlsFindings(hello)
      : [...shapeFindings(hello, parameters), ...connectionFindings(hello, parameters, sni, carrier)];
  for (const finding of findings) builder.flag(group, finding);
}

/** Adds the hello that ECH hides in a message, if there is one and a key opens it. */
export function addInnerHello(
  builder: TreeBuilder,
  message: Uint8Array,
  keys: readonly EchSecrets[],
  carrier?: Carrier,
): void {
  const name = "Inner ClientHello";
  const inner = keys.length > 0 ? openInnerHello(message, keys) : undefined;
  if (inner instanceof DecodeError) {
    builder.trace.begin(name, 0);
    builder.trace.end(`decrypted, but malformed: ${inner.message}`);
  } else if (inner) addMessage(builder, inner, carrier === "tcp" ? carrier : undefined, name);
}
