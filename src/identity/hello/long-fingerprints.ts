/** The fingerprints that are not stored. Most of each is the same for all of a client's hellos, and is worked out once. */
import { Lru } from "../../base/bytes/lru.js";
import { Span } from "../../base/bytes/span.js";
import { Writer } from "../../base/bytes/writer.js";
import { isGreaseParameter, type Parameter } from "../../wire/quic/transport-parameters.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import { holdsParameters } from "../../wire/tls/parameters.js";
import { isGrease } from "../../wire/tls/registry.js";
import { type Ja3Template, ja3StringOfCodes, ja3Template } from "../fingerprint/ja3.js";
import { ja4, ja4Reordering } from "../fingerprint/ja4.js";
import { npf, WRITTEN_WITH_BODY } from "../fingerprint/npf.js";
import { sortedBy } from "./shape-key.js";

interface Common {
  ja3: Ja3Template;
  ja4: ReturnType<typeof ja4Reordering>;
  npf: string | null;
}

const MAX_CACHED_KEY = 2048;
const cache = new Lru<string, Common>(1024);
const key = new Writer();

const ungreased = (code: number): number => (isGrease(code) ? 0x0a0a : code);

/**
 * A shape leaves out some of what NPF tells apart. The bodies that NPF writes include all that JA3 and JA4 read. Empty
 * for a hello that is not to be cached.
 */
function keyOf(hello: ClientHello, parameters: readonly Parameter[], quicVersion: number): string {
  key.u32(quicVersion).u16(hello.legacyVersion).u16(hello.cipherSuites.length);
  for (const suite of hello.cipherSuites) key.u16(ungreased(suite));
  key.u16(hello.extensions.length);
  let holders = 0;
  for (const extension of sortedBy(hello.extensions, ({ code }) => ungreased(code))) {
    const { code } = extension;
    const { data, start, end } = Span.of(extension);
    key.u16(ungreased(code));
    if (holdsParameters(code)) holders++;
    if (WRITTEN_WITH_BODY.includes(code)) key.u16(end - start).bytes(data, start, end);
  }
  const lasting = parameters.filter(({ id }) => !isGreaseParameter(id));
  key.u16(parameters.length);
  for (const { id, idWidth } of sortedBy(lasting, ({ id }) => id)) key.varint(id, idWidth);
  const text = key.takeText();
  return holders > 1 || text.length > MAX_CACHED_KEY ? "" : text;
}

/** For a complete hello and its transport parameters. `quicVersion` is 0 over TCP. */
export function longFingerprints(hello: ClientHello, parameters: readonly Parameter[], quicVersion: number) {
  const key = keyOf(hello, parameters, quicVersion);
  let common = cache.get(key);
  if (!common) {
    common = {
      ja3: ja3Template(hello),
      ja4: ja4Reordering(ja4(hello, quicVersion === 0 ? "tcp" : "quic")),
      npf: quicVersion === 0 ? null : npf(hello, quicVersion),
    };
    if (key) cache.set(key, common);
  }
  const codes = hello.extensions.map(({ code }) => code);
  const { ja4_o, ja4_ro } = common.ja4(codes);
  return { ja3_string: ja3StringOfCodes(common.ja3, codes), ja4_o, ja4_ro, npf: common.npf };
}
