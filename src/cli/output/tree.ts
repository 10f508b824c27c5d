/** Frames as text: the field tree, the key schedule and hex dumps. */
import { fromHex, hexDigits } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import { printable } from "../../base/text/printable.js";
import type { Rows } from "../../db/query/source.js";
import { hasTree } from "../../reports/dissect/dissector.js";
import type { FrameSummary, FrameTree, KeySchedule, TreeField, TreeFinding } from "../../reports/dissect/model.js";
import type { OutputFormat } from "../options.js";
import { jsonLines } from "./rows.js";
import { printAll } from "./streams.js";
import { bold, cyan, dim, red, yellow } from "./style.js";

const RAW_DIGITS = 16;
const MARGIN = " ".repeat(6 + 6 + 2 + RAW_DIGITS + 3);

export async function printTrees(
  frames: Rows<FrameSummary>,
  withHex: boolean | undefined,
  format: OutputFormat = "table",
): Promise<void> {
  if (format === "csv" || format === "tsv" || format === "markdown") {
    throw new InputError(`a field tree cannot be printed as ${format}. Use --format json`);
  }
  if (format !== "table") return printAll(jsonLines(frames, format));
  async function* lines(): AsyncIterable<string> {
    let separator = "";
    for await (const frame of frames) {
      if (hasTree(frame)) yield `${separator}${[...frameLines(frame, withHex)].join("\n")}\n`;
      separator = "\n";
    }
  }
  return printAll(lines());
}

function* frameLines(frame: FrameTree, withHex = false): Iterable<string> {
  const route = frame.source && `${frame.source} → ${frame.destination}`;
  yield bold([`Frame ${frame.frame}`, frame.time, route, frame.note].filter(Boolean).join("  "));
  yield dim(`offset   len  ${"bytes".padEnd(RAW_DIGITS + 3)}field`);
  for (const field of frame.fields) yield* fieldLines(field, "", Object.keys(frame.sources)[0]);
  for (const { keys } of frame.packets) if (keys) yield* scheduleLines(keys);
  if (withHex) for (const [name, hex] of Object.entries(frame.sources)) yield* dumpLines(name, fromHex(hex));
}

function* fieldLines(field: TreeField, indent: string, outerSource: string): Iterable<string> {
  const { name, source, offset, length, raw = "", children } = field;
  const bytes = raw.length > RAW_DIGITS ? `${raw.slice(0, RAW_DIGITS)}…` : raw;
  const place = dim(`${String(offset).padStart(6)}${String(length).padStart(6)}  ${bytes.padEnd(RAW_DIGITS + 3)}`);
  const value = field.value === "" ? "" : `: ${printable(field.value)}`;
  const restart = children && source !== outerSource ? dim("  [offsets restart]") : "";
  yield `${place}${indent}${children ? bold(name) : cyan(name)}${value}${restart}`;
  for (const bit of field.bits ?? []) yield `${MARGIN}${indent}  ${dim(bit.pattern)} ${bit.name}: ${bit.value}`;
  for (const finding of field.findings ?? []) yield `${MARGIN}${indent}  ${findingText(finding)}`;
  for (const child of children ?? []) yield* fieldLines(child, `${indent}  `, source);
}

function findingText({ id, severity, rfc, message }: TreeFinding): string {
  return (severity === "error" ? red : yellow)(`! ${severity} ${id}: ${printable(message)} (${rfc})`);
}

function* scheduleLines({ steps, failure }: KeySchedule): Iterable<string> {
  yield "";
  yield `${bold("Key schedule")} (RFC 9001 5), in the sender's order. A receiver takes 6 to 8 before 4 and 5.`;
  for (const { step, title, values } of steps) {
    yield bold(`${step}. ${title}`);
    for (const { name, value } of values) yield `   ${cyan(name.padEnd(20))}${value || "(empty)"}`;
  }
  if (failure) yield red(`Failed at step ${failure.step}: ${failure.cause}.`);
}

function* dumpLines(name: string, bytes: Uint8Array): Iterable<string> {
  yield "";
  yield bold(`${name} (${bytes.length} bytes):`);
  for (let at = 0; at < bytes.length; at += 16) {
    const row = [...bytes.subarray(at, at + 16)];
    const text = row.map((byte) => (byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : ".")).join("");
    const hex = row.map((byte) => hexDigits(byte, 2)).join(" ");
    yield `${dim(hexDigits(at, 4))}  ${hex.padEnd(47)}   ${text}`;
  }
}
