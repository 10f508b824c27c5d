/** Reads what a user typed as a value of a field's type. */
import { toHex } from "../bytes/bytes.js";
import { InputError } from "../bytes/errors.js";
import type { Field } from "../fields/field.js";
import { nearest } from "../fields/field-names.js";
import { parseAddress } from "../net/address.js";
import { formatVersion, parseVersion } from "../quic/versions.js";
import { normalizeHost } from "../text/host.js";
import { GREASE_CODES } from "../tls/registry.js";
import type { Value } from "./filter.js";
import { endOf, parseTime } from "./times.js";

/** Everything from `low` to `high`: mostly one value, but a network or a day is many. */
export interface Span {
  low: Value;
  high: Value;
}

const exactly = (value: Value): Span[] => [{ low: value, high: value }];

/** Text that sorts as addresses do: the IP version, then the bytes in hex. */
export function addressKey(bytes: Uint8Array): string {
  return (bytes.length === 4 ? "4" : "6") + toHex(bytes);
}

export function parseLiteral(field: Field, text: string): Span[] {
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
      return exactly(parseInteger(text) ?? refuse("a whole number below 2^63"));
    case "number":
      return exactly(/^-?\d+(\.\d+)?$/.test(text) ? Number(text) : refuse("a number"));
    case "boolean":
      return exactly(/^(1|true|yes)$/i.test(text) ? 1n : /^(0|false|no)$/i.test(text) ? 0n : refuse("true or false"));
    case "hex": {
      const digits = text.toLowerCase().replace(/^0x|[:.\s-]/g, "");
      return exactly(/^([0-9a-f]{2})*$/.test(digits) ? digits : refuse("bytes in hex"));
    }
    case "version": {
      const version = parseVersion(text) ?? Number(parseInteger(text) ?? -1);
      return exactly(
        version >= 0 && version < 2 ** 32
          ? formatVersion(version)
          : refuse("a version such as 1, v2, draft-29 or 0x6b3343cf"),
      );
    }
    case "time": {
      const moment = parseTime(text);
      return [{ low: moment.nanos, high: endOf(moment) }];
    }
    case "address":
      return [parseNetwork(text) ?? refuse("an IP address, or a network such as 10.0.0.0/8")];
    case "code":
      return parseCode(field, text).flatMap(exactly);
  }
}

function parseInteger(text: string): bigint | undefined {
  return /^(\d+|0x[0-9a-f]+)$/i.test(text) && BigInt(text) < 2n ** 63n ? BigInt(text) : undefined;
}

function parseCode({ name, names = {} }: Field, text: string): bigint[] {
  if (text.toUpperCase() === "GREASE") return GREASE_CODES.map(BigInt);
  const known = Object.entries(names).find(([, candidate]) => candidate.toLowerCase() === text.toLowerCase());
  const code = parseInteger(known?.[0] ?? text);
  if (code === undefined) {
    throw new InputError(
      `${name} has no value ${JSON.stringify(text)}. Did you mean ${nearest(text, Object.values(names))}?`,
    );
  }
  return [code];
}

function parseNetwork(text: string): Span | undefined {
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
