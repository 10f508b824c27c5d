import { hash } from "node:crypto";
import type { ClientHello } from "../tls/client-hello.js";
import type { Extension } from "../tls/message.js";
import { codesOf } from "../tls/offer.js";
import { EXTENSION, isGrease, withoutGrease } from "../tls/registry.js";

/** The JA3 string around its list of extensions, which is all of it that changes when a client shuffles them. */
export interface Ja3Template {
  before: string;
  after: string;
}

export function ja3Template(hello: ClientHello): Ja3Template {
  const groups = withoutGrease(codesOf(hello, EXTENSION.supported_groups));
  return {
    before: `${hello.legacyVersion},${withoutGrease(hello.cipherSuites).join("-")},`,
    after: `,${groups.join("-")},${codesOf(hello, EXTENSION.ec_point_formats).join("-")}`,
  };
}

/** `version,ciphers,extensions,groups,point formats` in decimal and wire order, without GREASE. */
export function ja3String(hello: ClientHello, template = ja3Template(hello)): string {
  return template.before + extensionList(hello.extensions) + template.after;
}

export function ja3(hello: ClientHello, template?: Ja3Template): string {
  return hash("md5", ja3String(hello, template));
}

function extensionList(extensions: readonly Extension[]): string {
  let list = "";
  for (const { code } of extensions) if (!isGrease(code)) list += list === "" ? code : `-${code}`;
  return list;
}
