import { NO_BYTES } from "../../base/bytes/bytes.js";
import { Reader } from "../../base/bytes/reader.js";
import {
  type Extension,
  type ExtensionVisitor,
  MESSAGE,
  readExtensions,
  readMessageHeader,
  writeExtensions,
  writeMessage,
} from "./message.js";
import { cipherSuiteName, tlsVersionName } from "./registry.js";

/** Where the random lies in a hello of either side. */
export const RANDOM_START = 6;
export const RANDOM_END = 38;

export interface ClientHello {
  legacyVersion: number;
  random: Uint8Array;
  sessionId: Uint8Array;
  cipherSuites: number[];
  compressionMethods: Uint8Array;
  /** In wire order, with duplicates, unknown and GREASE ones. */
  extensions: Extension[];
  /** Set if the message is cut short or malformed. The other fields then hold what came before the fault. */
  fault: string | undefined;
}

const emptyHello = (): ClientHello => ({
  legacyVersion: 0,
  random: NO_BYTES,
  sessionId: NO_BYTES,
  cipherSuites: [],
  compressionMethods: NO_BYTES,
  extensions: [],
  fault: undefined,
});

/** RFC 8446 4.1.2 */
export function readClientHello(reader: Reader, visit?: ExtensionVisitor): ClientHello {
  const hello = emptyHello();
  hello.fault = reader.tolerate((): undefined => {
    const missing = readMessageHeader(reader, MESSAGE.ClientHello);
    readClientHelloBody(reader, hello, visit);
    if (missing > 0) throw reader.error(`the hello lacks its last ${missing} bytes`);
    reader.finish("the list of extensions");
  })?.message;
  return hello;
}

export const clientHelloIn = (message: Uint8Array): ClientHello => readClientHello(new Reader(message));

/** What follows the message's header. It fills `hello` as it goes, and throws at a fault. */
export function readClientHelloBody(reader: Reader, hello = emptyHello(), visit?: ExtensionVisitor): ClientHello {
  hello.legacyVersion = reader.u16("Legacy version", tlsVersionName);
  hello.random = reader.bytes(32, "Random");
  hello.sessionId = reader.opaque(1, "Session ID");
  reader.begin("Cipher suites");
  hello.cipherSuites = reader.vector(2, "Cipher suites").items((suites) => suites.u16("Cipher suite", cipherSuiteName));
  reader.trace?.end(String(hello.cipherSuites.length));
  hello.compressionMethods = reader.opaque(1, "Compression methods");
  if (!reader.done) readExtensions(reader, hello.extensions, visit);
  return hello;
}

export function writeClientHello(hello: Omit<ClientHello, "fault">): Uint8Array {
  return writeMessage(MESSAGE.ClientHello, (body) => {
    body.u16(hello.legacyVersion).bytes(hello.random).opaque(1, hello.sessionId);
    body.vector(2, (suites) => {
      for (const suite of hello.cipherSuites) suites.u16(suite);
    });
    writeExtensions(body.opaque(1, hello.compressionMethods), hello.extensions);
  });
}
