import { attempt, DecodeError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { Trace, type TracedField } from "../../base/bytes/trace.js";
import type { Side } from "../quic/header.js";
import type { Piece } from "../quic/stream-buffer.js";
import { readFieldSection, requiredInsertCount } from "./field-section.js";
import { FRAME_TYPE, readFrameStart, readStreamHeader, type Settings, STREAM_TYPE } from "./frames.js";
import { readDecoderInstruction, readEncoderInstruction } from "./instructions.js";
import { OrderedBytes } from "./ordered-bytes.js";
import type { FieldLine } from "./primitives.js";
import type { Qpack } from "./qpack.js";

/** The limit on a field section as it is sent, and on a QPACK instruction. */
const MAX_ELEMENT_LENGTH = 256 * 1024;
const MAX_SETTINGS_LENGTH = 4096;

export const UNIDIRECTIONAL = 2;

/** A stream's header, a frame's start, a field section, or a run of QPACK instructions. */
export interface Element {
  sender: Side;
  streamId: number;
  bytes: Uint8Array;
  /** With offsets into `bytes`. Only a traced stream gives one. */
  tree: TracedField | undefined;
  settings?: Settings;
  /** Of a HEADERS frame. */
  lines?: FieldLine[];
}

export interface StreamContext {
  sender: Side;
  qpack: Qpack;
  isTraced: boolean;
}

type State = "header" | "frame" | "section" | "encoder" | "decoder" | "ignored";

const STATE_BY_TYPE: Record<number, State | undefined> = {
  [STREAM_TYPE.control]: "frame",
  [STREAM_TYPE.push]: "frame",
  [STREAM_TYPE.encoder]: "encoder",
  [STREAM_TYPE.decoder]: "decoder",
};

/** One direction of one stream, cut into elements. A frame's opaque payload is passed over, so it need not arrive. */
export class Http3Stream {
  readonly id: number;
  /** Such a stream holds no request. */
  isWebTransport = false;
  private readonly context: StreamContext;
  private bytes = new OrderedBytes();
  private state: State;
  private fault: string | undefined;
  /** The field section that comes next. */
  private section = { isPromise: false, length: 0 };
  /** While that is blocked: how many insertions it needs, and whether SETTINGS could still change the number. */
  private required: { count: number; isFinal: boolean } | undefined;

  constructor(id: number, context: StreamContext) {
    this.id = id;
    this.context = context;
    this.state = id & UNIDIRECTIONAL ? "header" : "frame";
  }

  /** About how much memory this holds. */
  get size(): number {
    return this.bytes.size;
  }

  get isBlocked(): boolean {
    return this.required !== undefined;
  }

  /** Why some of what was sent has not been decoded, if it has not. */
  get problem(): string | undefined {
    const { gap, unread, position } = this.bytes;
    if (this.fault !== undefined) return this.fault;
    if (this.required) return this.context.qpack.whyNotReadyFor(this.required.count);
    if (gap !== undefined) return `the capture lacks the stream's bytes at offset ${gap}`;
    const isInside = unread.length > 0 || this.state === "section";
    return isInside ? `the capture lacks the stream's bytes from offset ${position + unread.length} on` : undefined;
  }

  add(piece: Piece): void {
    if (this.state !== "ignored") this.bytes.add(piece);
  }

  /** Decodes as far as it can. */
  read(elements: Element[]): void {
    for (let element = this.next(); element; element = this.next()) elements.push(element);
  }

  giveUp(fault: string): void {
    if (this.state === "encoder") this.context.qpack.fault = fault;
    this.fault = fault;
    this.ignoreRest();
  }

  private ignoreRest(): void {
    this.state = "ignored";
    this.bytes = new OrderedBytes();
    this.required = undefined;
  }

  private next(): Element | undefined {
    if (this.state === "encoder") this.context.qpack.backlog = this.bytes.furthest - this.bytes.position;
    if (this.state === "section") return this.nextSection();
    if (this.bytes.unread.length === 0) return undefined;
    const trace = this.context.isTraced ? new Trace("") : undefined;
    const reader = new Reader(this.bytes.unread, trace);
    reader.begin(`QPACK ${this.state} instructions`);
    if (this.state === "header") return this.nextHeader(reader);
    return this.state === "frame" ? this.nextFrame(reader) : this.nextInstructions(reader);
  }

  /** Makes an element of what has been read, and goes past it. */
  private take({ data, position, trace }: Reader): Element {
    trace?.end(`on stream ${this.id}`);
    this.bytes.skip(position);
    return {
      sender: this.context.sender,
      streamId: this.id,
      bytes: data.subarray(0, position),
      tree: trace?.fields[0],
    };
  }

  private nextHeader(reader: Reader): Element | undefined {
    const type = attempt(() => readStreamHeader(reader));
    if (type instanceof DecodeError) return undefined;
    const element = this.take(reader);
    this.state = STATE_BY_TYPE[type] ?? "ignored";
    if (this.state === "ignored") this.ignoreRest();
    return element;
  }

  private nextFrame(reader: Reader): Element | undefined {
    reader.end = Math.min(reader.end, MAX_SETTINGS_LENGTH);
    const frame = attempt(() => readFrameStart(reader));
    if (frame instanceof DecodeError) {
      if (reader.end === MAX_SETTINGS_LENGTH) this.giveUp("a SETTINGS frame is malformed, or over the limit of 4 KiB");
      return undefined;
    }
    const { type, length, settings } = frame;
    const element = { ...this.take(reader), settings };
    if (type === FRAME_TYPE.WEBTRANSPORT_STREAM) {
      this.isWebTransport = true;
      this.ignoreRest();
    } else if (type !== FRAME_TYPE.HEADERS && type !== FRAME_TYPE.PUSH_PROMISE) this.bytes.skip(length);
    else if (length > MAX_ELEMENT_LENGTH)
      this.giveUp(`a field section of ${length} bytes is over the limit of 256 KiB`);
    else {
      this.state = "section";
      this.section = { isPromise: type === FRAME_TYPE.PUSH_PROMISE, length };
    }
    return element;
  }

  private nextSection(): Element | undefined {
    const { qpack, isTraced } = this.context;
    const { isPromise, length } = this.section;
    if (this.bytes.unread.length < length) return undefined;
    const reader = new Reader(this.bytes.unread.subarray(0, length), isTraced ? new Trace("") : undefined);
    reader.begin("Field section");
    const lines = reader.tolerate(() => {
      if (!this.required?.isFinal) {
        const count = requiredInsertCount(reader.data, qpack.table.insertCount, qpack.maxEntries);
        this.required = { count, isFinal: qpack.maxEntries !== undefined };
      }
      const { count } = this.required;
      return qpack.isReadyFor(count) ? readFieldSection(reader, qpack.table, count) : undefined;
    });
    if (!lines) return undefined;
    reader.position = length;
    const element = this.take(reader);
    this.required = undefined;
    this.state = "frame";
    if (lines instanceof DecodeError) this.giveUp(`a field section is malformed: ${lines.message}`);
    else if (!isPromise) element.lines = lines;
    return element;
  }

  private nextInstructions(outer: Reader): Element | undefined {
    const read = this.state === "encoder" ? readEncoderInstruction : readDecoderInstruction;
    const reader = new Reader(outer.data);
    let fault: string | undefined;
    while (!reader.done && fault === undefined) {
      const instruction = attempt(() => read(reader));
      if (instruction instanceof DecodeError) {
        if (outer.remaining > MAX_ELEMENT_LENGTH) fault = "an instruction is over the limit of 256 KiB";
        break;
      }
      const effect = attempt(() => instruction.apply(this.context.qpack.table));
      if (effect instanceof DecodeError) fault = effect.message;
      outer.skip(reader.position - outer.position, instruction.name);
      outer.trace?.explain(effect instanceof DecodeError ? effect.message : effect);
    }
    const element = outer.position > 0 ? this.take(outer) : undefined;
    if (fault !== undefined) this.giveUp(fault);
    return element;
  }
}
