import { hash } from "node:crypto";
import { Writer } from "../../base/bytes/writer.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import { codesOf } from "../../wire/tls/offer.js";
import { EXTENSION, isGrease } from "../../wire/tls/registry.js";

/** The JA3 string around its list of extensions, which is all of it that changes when a client shuffles them. */
export interface Ja3Template {
  before: string;
  after: string;
  /** Most clients keep their order, and so their digest. */
  last: { codes: readonly number[]; digest: string } | undefined;
}

const list = new Writer();
const DASH = 0x2d;

function listOf(codes: readonly number[]): string {
  for (const code of codes) if (!isGrease(code)) (list.length > 0 ? list.u8(DASH) : list).decimal(code);
  return list.takeText();
}

export const ja3Template = (hello: ClientHello): Ja3Template => ({
  before: `${hello.legacyVersion},${listOf(hello.cipherSuites)},`,
  after: `,${listOf(codesOf(hello, EXTENSION.supported_groups))},${listOf(codesOf(hello, EXTENSION.ec_point_formats))}`,
  last: undefined,
});

export const ja3StringOfCodes = ({ before, after }: Ja3Template, codes: readonly number[]): string =>
  before + listOf(codes) + after;

/** `version,ciphers,extensions,groups,point formats` in decimal and wire order, without GREASE. */
export function ja3String(hello: ClientHello): string {
  const codes = hello.extensions.map(({ code }) => code);
  return ja3StringOfCodes(ja3Template(hello), codes);
}

export const ja3 = (hello: ClientHello): string => hash("md5", ja3String(hello));

/** The same, for a hello with this template and these extensions. */
export function ja3OfCodes(codes: readonly number[], template: Ja3Template): string {
  const { last } = template;
  if (last?.codes.length === codes.length && last.codes.every((code, at) => code === codes[at])) return last.digest;
  template.last = { codes, digest: hash("md5", ja3StringOfCodes(template, codes)) };
  return template.last.digest;
}
