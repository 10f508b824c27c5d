import { equalBytes, fromHex } from "../../base/bytes/bytes.js";
import type { Reader } from "../../base/bytes/reader.js";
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

/** RFC 8446 4.1.3: the SHA-256 of "HelloRetryRequest". */
const RETRY_RANDOM = fromHex("cf21ad74e59a6111be1d8c021e65b891c2a211167abb8c5e079e09e2c8a8339c");

export interface ServerHello {
  random: Uint8Array;
  sessionId: Uint8Array;
  cipherSuite: number;
  extensions: Extension[];
}

export function isRetryRequest({ random }: Pick<ServerHello, "random">): boolean {
  return equalBytes(random, RETRY_RANDOM);
}

/** RFC 8446 4.1.3 */
export function readServerHello(reader: Reader, visit?: ExtensionVisitor): ServerHello {
  readMessageHeader(reader, MESSAGE.ServerHello);
  reader.u16("Legacy version", tlsVersionName);
  const random = reader.bytes(32, "Random");
  const sessionId = reader.opaque(1, "Session ID");
  const cipherSuite = reader.u16("Cipher suite", cipherSuiteName);
  reader.u8("Compression method");
  const extensions = reader.done ? [] : readExtensions(reader, [], visit); // TLS 1.2 may leave the list out
  reader.finish("the list of extensions");
  return { random, sessionId, cipherSuite, extensions };
}

export function writeServerHello({ random, sessionId, cipherSuite, extensions }: ServerHello): Uint8Array {
  return writeMessage(MESSAGE.ServerHello, (body) => {
    writeExtensions(body.u16(0x0303).bytes(random).opaque(1, sessionId).u16(cipherSuite).u8(0), extensions);
  });
}
