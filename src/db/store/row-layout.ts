/** The table of columns, sorted by where each is stored and who works it out. */
import { compileFunction } from "node:vm";
import { ALL_COLUMNS } from "../../analysis/record/columns.js";
import type { Handshake } from "../../analysis/track/handshake.js";

/**
 * Gives `(source) => [of0(source), of1(source), ...]`. V8 inlines calls that are spelled out so, where a loop over the
 * columns would make a slow call to each, and have each compiled by itself.
 */
export function getterOf<T>(columns: readonly { of: (source: T) => unknown }[]): (source: T) => unknown[] {
  const names = columns.map((_, at) => `of${at}`);
  const make = compileFunction(`return (source) => [${names.map((name) => `${name}(source)`)}]`, names);
  return make(...columns.map(({ of }) => of));
}

const fromPackets = ALL_COLUMNS.filter((column) => column.known !== "parsed");
const bits = fromPackets.flatMap(({ sql, of }) => (typeof sql === "string" ? [] : [{ bit: sql.bit, of }]));
const booleansOf = getterOf(bits);
const flagsOf = (handshake: Handshake): number =>
  booleansOf(handshake).reduce<number>((flags, isSet, at) => (isSet ? flags | bits[at].bit : flags), 0);

/** The columns of `records` that follow from the packets. */
export const PACKET_COLUMNS: typeof fromPackets = [
  ...fromPackets.filter(({ sql, known }) => typeof sql === "string" && known !== "keys" && known !== "afterIngest"),
  { name: "flags", sql: "INTEGER", since: 1, known: "end", of: flagsOf },
];
export const HELLO_COLUMNS = ALL_COLUMNS.filter((column) => column.known === "parsed");
export const helloValuesOf = getterOf(HELLO_COLUMNS);
export const DECRYPTED_COLUMNS = fromPackets.filter(({ known }) => known === "keys");
/** All of `records` but its id. */
export const RECORD_COLUMNS = [
  ...PACKET_COLUMNS,
  ...HELLO_COLUMNS,
  ...fromPackets.filter(({ known }) => known === "afterIngest"),
];

/** What tells the rows of `records` apart: where a handshake's first packet is. */
export const POSITION = ["capture_id", "frame", "packet_offset"];

export const namesOf = (columns: readonly { name: string }[]): string[] => columns.map(({ name }) => name);

/** The columns that the writer fills. */
export const WRITTEN_NAMES = namesOf([...PACKET_COLUMNS, ...HELLO_COLUMNS]);
