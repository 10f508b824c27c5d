import { createCipheriv } from "node:crypto";
import { equalBytes } from "../../base/bytes/bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import { type LongHeader, TAG_LENGTH } from "./header.js";
import { type Family, possibleFamilies, retryHasTag } from "./versions.js";

/** RFC 9001 5.8. `untagged` is the Retry packet up to its tag. */
export function retryTag(
  secret: NonNullable<Family["retry"]>,
  originalDcid: Uint8Array,
  untagged: Uint8Array,
): Uint8Array {
  const cipher = createCipheriv("aes-128-gcm", secret.key, secret.nonce);
  cipher.setAAD(new Writer().opaque(1, originalDcid).bytes(untagged).finish());
  cipher.final();
  return cipher.getAuthTag();
}

/** Whether a Retry answers the Initial that had this DCID. A version with no known tag passes unchecked. */
export function isValidRetry(datagram: Uint8Array, header: LongHeader, originalDcid: Uint8Array): boolean {
  const secrets = [header.family, ...possibleFamilies(header.version)].flatMap((family) => family?.retry ?? []);
  if (secrets.length === 0 || !retryHasTag(header.version)) return true;
  const tag = datagram.subarray(header.protectedAt, header.protectedAt + TAG_LENGTH);
  const untagged = datagram.subarray(header.start, header.protectedAt);
  return secrets.some((secret) => equalBytes(tag, retryTag(secret, originalDcid, untagged)));
}
