import { uint16At } from "../../base/bytes/bytes.js";
import type { Extension } from "./message.js";
import { protocolsOf, serverNameOf } from "./offer.js";
import { EXTENSION } from "./registry.js";

const isPrintable = (byte: number): boolean => byte > 0x20 && byte < 0x7f;

/**
 * Finds whole server_name and ALPN extensions in a stretch of a hello that follows a gap, where the chain of
 * extensions cannot be followed. Each has nested lengths that must agree and holds printable text, which random
 * bytes match less than once in 2^40.
 */
export function salvageExtensions(stretch: Uint8Array): Extension[] {
  const found: Extension[] = [];
  for (let at = 0; at + 8 <= stretch.length; at++) {
    if (stretch[at] !== 0) continue; // as both codes start
    const code = uint16At(stretch, at);
    if (code !== EXTENSION.server_name && code !== EXTENSION.application_layer_protocol_negotiation) continue;
    const length = uint16At(stretch, at + 2);
    if (length < 4 || uint16At(stretch, at + 4) !== length - 2 || at + 4 + length > stretch.length) continue;
    const extensions = [{ code, body: stretch.subarray(at + 4, at + 4 + length) }];
    const texts =
      code === EXTENSION.server_name ? [Buffer.from(serverNameOf({ extensions }) ?? "")] : protocolsOf({ extensions });
    if (texts.length > 0 && texts.every((text) => text.length > 0 && text.every(isPrintable))) {
      found.push(...extensions);
    }
  }
  return found;
}
