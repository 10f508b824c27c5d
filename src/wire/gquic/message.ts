/** Google QUIC's own handshake messages: a tag, an index of tags with the end of each one's value, and the values. */
import { toHex, toText, uint32At } from "../../base/bytes/bytes.js";
import { Reader } from "../../base/bytes/reader.js";

/** "CHLO" */
const CLIENT_HELLO = 0x43484c4f;
const HEADER_LENGTH = 8;
const INDEX_ENTRY_LENGTH = 8;
/** Chromium's limit. */
const MAX_TAGS = 128;

type Layout = "text" | "tags" | "number" | "bytes";

const TAGS: Record<string, [meaning: string, layout: Layout] | undefined> = {
  AEAD: ["encryption algorithms", "tags"],
  ALPN: ["application protocol", "text"],
  CCRT: ["cached certificates", "bytes"],
  CCS: ["common certificate sets", "bytes"],
  CFCW: ["connection flow control window", "number"],
  COPT: ["connection options", "tags"],
  CSCT: ["certificate timestamps", "bytes"],
  ICSL: ["idle timeout in seconds", "number"],
  IRTT: ["initial RTT in microseconds", "number"],
  KEXS: ["key exchange algorithms", "tags"],
  MIDS: ["most incoming streams", "number"],
  MSPC: ["most streams", "number"],
  NONC: ["client nonce", "bytes"],
  NONP: ["proof nonce", "bytes"],
  PAD: ["padding", "bytes"],
  PDMD: ["proof demand", "tags"],
  PUBS: ["public value", "bytes"],
  SCID: ["server config ID", "bytes"],
  SFCW: ["stream flow control window", "number"],
  SNI: ["server name", "text"],
  SNO: ["server nonce", "bytes"],
  STK: ["source address token", "bytes"],
  UAID: ["user agent", "text"],
  VER: ["version", "tags"],
  XLCT: ["expected leaf certificate", "bytes"],
};

export interface Chlo {
  /** In wire order. */
  tags: string[];
  /** Of a tag that is repeated, the first. */
  values: Map<string, Uint8Array>;
  /** Set if the message is cut short or malformed. The other fields then hold what came before the fault. */
  fault: string | undefined;
}

/** No TLS hello starts like this, so a stored hello's own bytes tell its kind. */
export function isChlo(message: Uint8Array): boolean {
  return message.length >= 4 && uint32At(message, 0) === CLIENT_HELLO;
}

/** The message's length, once enough of its start is there to tell. */
export function messageLength(start: Uint8Array): number | undefined {
  if (start.length < HEADER_LENGTH) return undefined;
  const count = start[4] | (start[5] << 8);
  if (count === 0 || count > MAX_TAGS) return HEADER_LENGTH;
  const valuesAt = HEADER_LENGTH + count * INDEX_ENTRY_LENGTH;
  return start.length < valuesAt ? undefined : valuesAt + uint32At(start, valuesAt - 4, true);
}

export function readChlo(reader: Reader): Chlo {
  const chlo: Chlo = { tags: [], values: new Map(), fault: undefined };
  chlo.fault = reader.tolerate((): undefined => {
    const type = readTag(reader, "Message tag");
    if (type !== "CHLO") throw reader.error(`the message is a ${type}, not a CHLO`);
    const count = readUint(reader, 2, "Tag count", true);
    if (count > MAX_TAGS) throw reader.error(`${count} tags are more than the limit of ${MAX_TAGS}`);
    reader.skip(2, "Padding");
    reader.begin("Index");
    const ends = Array.from({ length: count }, () => {
      chlo.tags.push(readTag(reader, "Tag"));
      return readUint(reader, 4, "End offset", true);
    });
    reader.trace?.end(chlo.tags.join(", "));
    for (const [index, tag] of chlo.tags.entries()) {
      const length = ends[index] - (ends[index - 1] ?? 0);
      if (length < 0) throw reader.error(`the value of ${tag} ends before it starts`);
      const value = readValue(reader, tag, length);
      if (!chlo.values.has(tag)) chlo.values.set(tag, value);
    }
  })?.message;
  return chlo;
}

export function textOf({ values }: Chlo, tag: string): string | null {
  const value = values.get(tag);
  return value?.length ? toText(value) : null;
}

/** Google QUIC has numbers of every width, in both byte orders. */
export function readUint(reader: Reader, width: number, name: string, littleEndian: boolean): number {
  const bytes = reader.bytes(width, name);
  const value = (littleEndian ? bytes.toReversed() : bytes).reduce((sum, byte) => sum * 256 + byte, 0);
  if (width > 0) reader.trace?.explain(String(value));
  return value;
}

/** Its letters, without the padding of a short one. A tag that is not text is given in hex. */
function readTag(reader: Reader, name: string): string {
  const bytes = reader.bytes(4, name);
  const letters = String.fromCharCode(...bytes).replace(/(\0+|\xff)$/, "");
  const tag = /^[!-~]+$/.test(letters) ? letters : `0x${toHex(bytes)}`;
  reader.trace?.explain(tag);
  return tag;
}

function readValue(reader: Reader, tag: string, length: number): Uint8Array {
  const [meaning, layout] = TAGS[tag] ?? [];
  const value = reader.bytes(length, meaning ? `${tag} (${meaning})` : tag);
  const { trace } = reader;
  if (!trace || length === 0) return value;
  if (layout === "text") trace.explain(toText(value));
  else if (layout === "number" && length === 4) trace.explain(String(uint32At(value, 0, true)));
  else if (layout === "tags" && length % 4 === 0)
    trace.explain(new Reader(value).items((list) => readTag(list, tag)).join(", "));
  return value;
}
