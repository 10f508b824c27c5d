/** Writes objects as a few bytes and reads them back, for the program's own use: no other can read them. */
import { compileFunction } from "node:vm";
import { copyOf, int32At } from "./bytes.js";
import type { Reader } from "./reader.js";
import type { Writer } from "./writer.js";

export interface Codec<T> {
  write(writer: Writer, value: T): void;
  read(reader: Reader): T;
}

/** No varint below 2^30 starts so. */
const FLOAT_FOLLOWS = 0xff;
const float = new Float64Array(1);
const halves = new Int32Array(float.buffer);

export const NUMBER: Codec<number> = {
  write(writer, value) {
    if (value === (value & 0x3fffffff)) writer.smallVarint(value);
    else if (typeof value !== "number") throw new TypeError("a member that is no number needs a codec");
    else {
      float[0] = value;
      writer.u8(FLOAT_FOLLOWS).u32(halves[0]).u32(halves[1]);
    }
  },
  read(reader) {
    if (reader.peek() !== FLOAT_FOLLOWS) return reader.varint("Number");
    const start = reader.take(9, "Number") + 1;
    halves[0] = int32At(reader.data, start);
    halves[1] = int32At(reader.data, start + 4);
    return float[0];
  },
};

export const BYTES: Codec<Uint8Array> = {
  write: (writer, bytes) => writer.opaque("varint", bytes),
  read: (reader) => copyOf(reader.opaque("varint", "Bytes")),
};

/** For rare values. */
export function asJson<T>(): Codec<T> {
  return {
    write: (writer, value) => writer.opaque("varint", Buffer.from(JSON.stringify(value))),
    read: (reader) => JSON.parse(reader.text(reader.varint("Length"), "JSON")),
  };
}

export function listOf<T>(item: Codec<T>): Codec<T[]> {
  return {
    write(writer, items) {
      writer.varint(items.length);
      for (const value of items) item.write(writer, value);
    },
    read(reader) {
      const items: T[] = [];
      for (let left = reader.varint("Count"); left > 0; left--) items.push(item.read(reader));
      return items;
    },
  };
}

/** Some members of an object. */
export interface Members<T> {
  names: readonly string[];
  write(writer: Writer, object: T): void;
  /** Sets every one of them. */
  readInto(reader: Reader, object: T): T;
}

type Codecs<T> = { [Name in keyof T]?: Codec<NonNullable<T[Name]>> };

const MASK_BITS = 30;

/**
 * A bit for each member says whether it differs from `blank`'s, and the values of those follow. Booleans and numbers need
 * no codec, and a member may be null or undefined only if it is so in `blank`.
 *
 * The two functions are generated, since V8 finds a member several times as fast when its name is spelled out.
 */
export function membersOf<T extends object>(blank: T, codecs: Codecs<T>, names = Object.keys(blank)): Members<T> {
  const bound: Record<string, unknown> = {};
  const blankOf = (name: string): string => {
    const value: unknown = blank[name as keyof T];
    // A literal is compared in one step.
    if (value === null || ["undefined", "boolean", "number"].includes(typeof value)) return String(value);
    bound[`${name}_blank`] = value;
    return `${name}_blank`;
  };
  const [writing, reading]: string[][] = [[], []];
  for (let first = 0; first < names.length; first += MASK_BITS) {
    const group = names.slice(first, first + MASK_BITS);
    writing.push(`mask = ${group.map((name, bit) => `(object.${name} !== ${blankOf(name)}) << ${bit}`).join(" | ")};`);
    writing.push("writer.u32(mask);");
    reading.push('mask = reader.u32("Mask");');
    for (const [bit, name] of group.entries()) {
      const value = blank[name as keyof T];
      bound[`${name}_codec`] = codecs[name as keyof T] ?? NUMBER;
      const isBoolean = typeof value === "boolean";
      if (!isBoolean) writing.push(`if (mask & ${1 << bit}) ${name}_codec.write(writer, object.${name});`);
      reading.push(
        `object.${name} = mask & ${1 << bit} ? ${isBoolean ? !value : `${name}_codec.read(reader)`} : ${blankOf(name)};`,
      );
    }
  }
  const source = `const { ${Object.keys(bound)} } = bound;
    return {
      write(writer, object) { let mask; ${writing.join("\n")} },
      readInto(reader, object) { let mask; ${reading.join("\n")} return object; },
    };`;
  return { names, ...compileFunction(source, ["bound"])(bound) };
}

/** For objects of which `create` makes a blank one. */
export function objectOf<T extends object>(
  create: () => T,
  codecs: Codecs<T> = {},
  names?: string[],
): Codec<T> & Members<T> {
  const members = membersOf(create(), codecs, names);
  return { ...members, read: (reader) => members.readInto(reader, create()) };
}
