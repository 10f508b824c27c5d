/** Reads what a user typed as a value of a field's type. */
import { toHex } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import { normalizeHost } from "../../base/text/host.js";
import { parseAddress } from "../../wire/net/address.js";
import { formatVersion, parseVersion } from "../../wire/quic/versions.js";
import { GREASE_CODES } from "../../wire/tls/registry.js";
import type { Field } from "../fields/field.js";
import { nearest } from "../fields/field-names.js";
import type { Value } from "./filter.js";
import { endOf, parseTime } from "./times.js";

/** Everything from `low` to `high`: mostly one value, but a network or a day is many. */
export interface ValueRange {
  low: Value;
  high: Value;
}

export const exactly = (...values: Value[]): ValueRange[] => values.map((value) => ({ low: value, high: value }));

/** Text that sorts as addresses do: the IP version, then the bytes in hex. */
export function addressKey(bytes: Uint8Array): string {
  return (bytes.length === 4 ? "4" : "6") + toHex(bytes);
}

export function parseLiteral(field: Field, text: string): ValueRange[] {
  const refuse = (expected: string): never => {
    throw new InputError(`${field.name} takes ${expected}, not ${JSON.stringify(text)}`);
  };
  switch (field.type) {
    case "text":
    case "object":
      return exactly(text);
    case "host":
      return exactly(normalizeHost(text));
    case "integer":
      if (field.names && /^[a-z]/i.test(text)) return exactly(...parseCode(field, text));
      return exactly(
        parseInteger(text) ??
          refuse(/^0\d+$/.test(text) ? "octal digits after a leading 0" : "a whole number below 2^63"),
      );
    case "number":
      return exactly(parseNumber(text) ?? refuse("a number"));
    case "boolean":
      if (/^(true|yes)$/i.test(text) || parseInteger(text)) return exactly(1n);
      return /^(0|false|no)$/i.test(text) ? exactly(0n) : refuse("true or false");
    case "hex":
      return exactly(parseBytes(text) ?? refuse("bytes in hex"));
    case "version": {
      const version = parseVersion(text) ?? Number(parseInteger(text) ?? -1);
      if (version < 0 || version >= 2 ** 32) refuse("a version such as 1, v2, draft-29 or 0x6b3343cf");
      return exactly(formatVersion(version));
    }
    case "time": {
      const moment = parseTime(text);
      return [{ low: moment.nanos, high: endOf(moment) }];
    }
    case "address":
      return [parseNetwork(text) ?? refuse("an IP address, or a network such as 10.0.0.0/8")];
    case "code":
      return exactly(...parseCode(field, text));
  }
}

/** As C writes it: a leading 0 means octal. */
function parseInteger(text: string): bigint | undefined {
  const [, sign, digits] = /^([+-]?)([1-9]\d*|0[0-7]*|0x[0-9a-f]+|0b[01]+)$/i.exec(text) ?? [];
  const size = digits && BigInt(digits.replace(/^0(?=\d)/, "0o"));
  return typeof size !== "bigint" || size >= 2n ** 63n ? undefined : sign === "-" ? -size : size;
}

function parseNumber(text: string): number | undefined {
  return /^([+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|0x[0-9a-f]+)$/i.test(text) && Number.isFinite(Number(text))
    ? Number(text)
    : undefined;
}

/** `8394c8f0`, `0x8394c8f0` or `83:94:c8:f0`. Between separators a byte may have one digit. */
export function parseBytes(text: string): string | undefined {
  const groups = text
    .toLowerCase()
    .replace(/^0x|^:/, "")
    .split(/[:.\s-]/);
  const isByByte = groups.every(({ length }) => length <= 2) && (groups.length > 1 || /^0x/i.test(text));
  const digits = groups.map((group) => (isByByte && group ? group.padStart(2, "0") : group)).join("");
  return /^([0-9a-f]{2})*$/.test(digits) ? digits : undefined;
}

function parseCode({ name, type, names = {} }: Field, text: string): bigint[] {
  if (type === "code" && text.toUpperCase() === "GREASE") return GREASE_CODES.map(BigInt);
  const known = Object.entries(names).find(([, candidate]) => candidate.toLowerCase() === text.toLowerCase());
  const code = parseInteger(known?.[0] ?? text);
  if (code === undefined) {
    throw new InputError(
      `${name} has no value ${JSON.stringify(text)}. Did you mean ${nearest(text, Object.values(names))}?`,
    );
  }
  return [code];
}

function parseNetwork(text: string): ValueRange | undefined {
  const [, address = "", prefix] = /^\[?([^/\]]*)\]?(?:\/(\d+))?$/.exec(text) ?? [];
  const bytes = parseAddress(address);
  if (!bytes) return undefined;
  const bits = Number(prefix ?? bytes.length * 8);
  if (bits > bytes.length * 8) return undefined;
  const hostBits = (index: number): number => 0xff >> Math.min(8, Math.max(0, bits - index * 8));
  return {
    low: addressKey(bytes.map((byte, index) => byte & ~hostBits(index))),
    high: addressKey(bytes.map((byte, index) => byte | hostBits(index))),
  };
}

/** The value of an option or a URL's parameter. */
export function parseCount(name: string, spelled: string, least: number, most = Number.MAX_SAFE_INTEGER): number {
  const value = /^(\d+|0x[0-9a-f]+)$/i.test(spelled.trim()) ? Number(spelled) : -1;
  if (value >= least && value <= most) return value;
  const range = most === Number.MAX_SAFE_INTEGER ? `from ${least} on` : `from ${least} to ${most}`;
  throw new InputError(`${name} takes a whole number ${range}, not ${JSON.stringify(spelled)}`);
}
