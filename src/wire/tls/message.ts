/** What TLS 1.3's handshake messages share (RFC 8446 4): a type, a length, and mostly a list of extensions. */
import { hexNumber, uint16At } from "../../base/bytes/bytes.js";
import { names, type Reader } from "../../base/bytes/reader.js";
import { Span } from "../../base/bytes/span.js";
import { Writer } from "../../base/bytes/writer.js";
import { extensionName, signatureName } from "./registry.js";

export const MESSAGE = {
  ClientHello: 1,
  ServerHello: 2,
  NewSessionTicket: 4,
  EncryptedExtensions: 8,
  Certificate: 11,
  CertificateRequest: 13,
  CertificateVerify: 15,
  Finished: 20,
  CompressedCertificate: 25,
} as const;

export const messageName = names(Object.fromEntries(Object.entries(MESSAGE).map(([name, type]) => [type, name])));

export const MESSAGE_HEADER_LENGTH = 4;

/** Where the message that starts at `at` ends. Its header must be there. */
export function messageEnd(stream: Uint8Array, at: number): number {
  return at + MESSAGE_HEADER_LENGTH + (stream[at + 1] << 16) + uint16At(stream, at + 2);
}

/** Reads a message's type and length, and narrows the reader to its body. Returns how many bytes of it are missing. */
export function readMessageHeader(reader: Reader, expected?: number): number {
  const type = reader.u8("Handshake type", messageName);
  if (expected !== undefined && type !== expected) {
    throw reader.error(`handshake type ${type} is not a ${messageName(expected)}`);
  }
  const length = reader.u24("Length");
  const missing = Math.max(0, length - reader.remaining);
  reader.end = reader.position + length - missing;
  return missing;
}

export interface Extension {
  code: number;
  body: Uint8Array;
}

class ExtensionSpan extends Span implements Extension {
  data: Uint8Array;
  start: number;
  end: number;
  readonly code: number;

  constructor(code: number, data: Uint8Array, start: number, end: number) {
    super();
    this.data = data;
    this.start = start;
    this.end = end;
    this.code = code;
  }
}

/** Called for each extension with a reader of its body, while its group in the field tree is open. */
export type ExtensionVisitor = (code: number, body: Reader) => void;

/**
 * RFC 8446 4.2. Adds each extension to the list as it is read, duplicates too, so that a list which is cut short
 * still gives its first ones.
 */
export function readExtensions(reader: Reader, extensions: Extension[], visit?: ExtensionVisitor): Extension[] {
  reader.begin("Extensions");
  const length = reader.u16("Extensions length");
  const list = reader.child(Math.min(length, reader.remaining), "Extensions");
  const missing = length - list.remaining;
  while (!list.done) {
    list.begin("Extension");
    const code = list.u16("Type", extensionName);
    list.trace?.label(extensionName(code) ?? `Unknown extension ${hexNumber(code, 4)}`);
    const start = list.take(list.u16("Length"), "Extension data");
    const extension = new ExtensionSpan(code, list.data, start, list.position);
    extensions.push(extension);
    visit?.(code, extension.reader(list.trace));
    list.trace?.end();
  }
  if (missing > 0) throw reader.error(`the extensions lack their last ${missing} bytes`);
  reader.trace?.end(String(extensions.length));
  return extensions;
}

/** The first extension of a type. */
export function findExtension(extensions: readonly Extension[], code: number): Extension | undefined {
  for (const extension of extensions) if (extension.code === code) return extension;
  return undefined;
}

export function writeMessage(type: number, writeBody: (body: Writer) => void): Uint8Array {
  return new Writer().u8(type).vector(3, writeBody).finish();
}

export function writeExtensions(writer: Writer, extensions: readonly Extension[]): void {
  writer.vector(2, (list) => {
    for (const { code, body } of extensions) list.u16(code).opaque(2, body);
  });
}

/** RFC 8446 4.3.1 */
export function readEncryptedExtensions(reader: Reader, visit?: ExtensionVisitor): Extension[] {
  readMessageHeader(reader, MESSAGE.EncryptedExtensions);
  return readExtensions(reader, [], visit);
}

/** RFC 8446 4.6.1 */
export function readSessionTicket(reader: Reader, visit?: ExtensionVisitor): void {
  readMessageHeader(reader, MESSAGE.NewSessionTicket);
  reader.u32("Lifetime in seconds");
  reader.u32("Age offset");
  reader.opaque(1, "Nonce");
  reader.opaque(2, "Ticket");
  readExtensions(reader, [], visit);
}

/** RFC 8446 4.4.3 */
export function readCertificateVerify(reader: Reader): void {
  readMessageHeader(reader, MESSAGE.CertificateVerify);
  reader.u16("Algorithm", signatureName);
  reader.opaque(2, "Signature");
}
