import type { Packet } from "../../analysis/track/packet.js";
import { formatTime, millisecondsBetween, type Time } from "../../wire/capture/frame.js";
import { authorityIn, statusIn, valueIn } from "../../wire/http3/message.js";
import { type FieldLine, formatLine } from "../../wire/http3/primitives.js";
import type { Side } from "../../wire/quic/header.js";

/** One request and its response. docs/keys.md explains each key. */
export type RequestRow = {
  handshake_id: number;
  stream: number;
  method: string | null;
  authority: string | null;
  path: string | null;
  status: number | null;
  user_agent: string | null;
  time: string | null;
  capture: string;
  frame: number;
  zero_rtt: boolean;
  interim: number[];
  response_ms: number | null;
  error: string | null;
} & Record<(typeof FIELD_COLUMNS)[number], string[] | null>;

/** Whole lists of fields. They hold cookies and passwords, so they are only given when asked for. */
export const FIELD_COLUMNS = ["request_headers", "response_headers", "request_trailers", "response_trailers"] as const;

export const DEFAULT_COLUMNS = [
  "handshake_id",
  "stream",
  "method",
  "authority",
  "path",
  "status",
  "user_agent",
  "time",
  "capture",
  "frame",
  "zero_rtt",
  "interim",
  "response_ms",
  "error",
] as const satisfies (keyof RequestRow)[];

const FIELDS_WITH_COLUMNS = new Set([":method", ":authority", "host", ":path", ":status", "user-agent"]);

interface Message {
  headers?: FieldLine[];
  trailers?: FieldLine[];
  problem?: string;
}

/** What was sent on one request stream (RFC 9114 4.1). */
export class RequestStream {
  /** Of the first packet that was seen of it. */
  private readonly start: Pick<RequestRow, "handshake_id" | "stream" | "capture" | "frame" | "zero_rtt">;
  private readonly time: Time | null;
  private readonly messages: Record<Side, Message> = { client: {}, server: {} };
  private readonly interim: number[] = [];
  private responseMs: number | null = null;

  constructor(handshake_id: number, stream: number, capture: string, { datagram, part }: Packet) {
    this.start = { handshake_id, stream, capture, frame: datagram.frame, zero_rtt: part.type === "0rtt" };
    this.time = datagram.time;
  }

  /** Unless `keepsAll`, only the fields that have a column of their own are kept. */
  receive(sender: Side, all: FieldLine[], time: Time | null, keepsAll: boolean): void {
    const message = this.messages[sender];
    const lines = keepsAll ? all : all.filter(({ name }) => FIELDS_WITH_COLUMNS.has(name.text));
    const status = sender === "server" ? statusIn(lines) : null;
    if (message.headers) message.trailers ??= lines;
    else if (status !== null && status < 200) this.interim.push(status);
    else {
      message.headers = lines;
      if (sender === "client") {
        if (valueIn(lines, ":method") === null) message.problem = "it has no :method";
      } else if (status === null) message.problem = "it has no valid :status";
      else if (this.messages.client.headers)
        this.responseMs = this.time && time && millisecondsBetween(this.time, time);
    }
  }

  /** The first problem of each side counts. */
  noteProblem(sender: Side, problem: string | undefined): void {
    this.messages[sender].problem ??= problem;
  }

  toRow(): RequestRow {
    const { client, server } = this.messages;
    const problem = client.problem ?? (client.headers ? undefined : "its header fields are not in the capture");
    const errors = [problem && `request: ${problem}`, server.problem && `response: ${server.problem}`];
    const listed = (lines: FieldLine[] | undefined): string[] | null => lines?.map(formatLine) ?? null;
    return {
      ...this.start,
      method: valueIn(client.headers, ":method"),
      authority: authorityIn(client.headers),
      path: valueIn(client.headers, ":path"),
      status: statusIn(server.headers),
      user_agent: valueIn(client.headers, "user-agent"),
      time: this.time && formatTime(this.time),
      interim: this.interim,
      response_ms: this.responseMs,
      error: errors.filter(Boolean).join("; ") || null,
      request_headers: listed(client.headers),
      response_headers: listed(server.headers),
      request_trailers: listed(client.trailers),
      response_trailers: listed(server.trailers),
    };
  }
}
