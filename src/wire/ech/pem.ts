/** A server's ECH keys in PEM form (draft-farrell-tls-pemesni): a PRIVATE KEY, and the ECHCONFIG that goes with it. */
import { createPrivateKey, type JsonWebKey } from "node:crypto";
import { concat, equalBytes } from "../../base/bytes/bytes.js";
import { attempt, DecodeError, InputError } from "../../base/bytes/errors.js";
import { type EchConfig, readEchConfigList } from "./config.js";

export interface EchKey {
  config: EchConfig;
  jwk: JsonWebKey;
}

const UNCOMPRESSED_POINT = Uint8Array.of(4);

export const isPem = (text: string): boolean => text.includes("-----BEGIN ");

/** Keys and configs are paired by their public keys, so several files may be joined. No message quotes the text. */
export function readEchKeys(text: string): EchKey[] {
  const keys: JsonWebKey[] = [];
  const configs: EchConfig[] = [];
  for (const [, label, body, end] of text.matchAll(
    /-----BEGIN ([A-Z0-9 ]{1,40})-----((?:[^-]|-(?!--))*)(-----END )?/g,
  )) {
    if (!end) throw new InputError(`its ${label} block has no END line`);
    const bytes = Buffer.from(body.replace(/\\[rn]/g, ""), "base64"); // a key from a JSON string has its line ends spelled out
    if (label === "ECHCONFIG") configs.push(...configsIn(bytes));
    else if (label === "ENCRYPTED PRIVATE KEY" || body.includes("ENCRYPTED")) {
      throw new InputError("its private key is encrypted. Decrypt it with `openssl pkey`");
    } else if (label.endsWith("PRIVATE KEY")) keys.push(privateKeyIn(bytes, label));
  }
  if (keys.length === 0) throw new InputError("is no ECH key: it has no PRIVATE KEY block, which only the server has");
  if (configs.length === 0) {
    throw new InputError("is no ECH key: it has no ECHCONFIG block, which holds the `ech=` value of the HTTPS record");
  }
  const pairs = configs.flatMap((config) =>
    keys.filter((jwk) => equalBytes(publicKeyOf(jwk), config.publicKey)).map((jwk) => ({ config, jwk })),
  );
  if (pairs.length === 0) throw new InputError("its private key does not belong to its ECHCONFIG");
  return pairs;
}

function configsIn(bytes: Uint8Array): EchConfig[] {
  const configs = attempt(() => readEchConfigList(bytes));
  if (configs instanceof DecodeError) throw new InputError(`its ECHCONFIG is malformed: ${configs.message}`);
  if (configs.length === 0) throw new InputError("its ECHCONFIG has no config of version 0xfe0d, the one that is read");
  return configs;
}

function privateKeyIn(key: Buffer, label: string): JsonWebKey {
  const type = label === "EC PRIVATE KEY" ? "sec1" : "pkcs8";
  try {
    return createPrivateKey({ key, format: "der", type }).export({ format: "jwk" });
  } catch {
    throw new InputError(`its ${label} is malformed, or of a kind that ECH does not use`);
  }
}

/** RFC 9180 7.1.1 */
function publicKeyOf({ x = "", y }: JsonWebKey): Uint8Array {
  const decoded = (text: string): Uint8Array => Buffer.from(text, "base64url");
  return y === undefined ? decoded(x) : concat(UNCOMPRESSED_POINT, decoded(x), decoded(y));
}
