/** Two pictures of a handshake's packets. Clicking a packet shows its frame. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { printable } from "../../../base/text/printable.js";
import { formatCount, formatDuration } from "../../../base/text/words.js";
import type { Row } from "../../../db/fields/field.js";
import type { FrameTree, PacketSummary } from "../../../reports/dissect/model.js";
import type { PacketLine } from "../../../reports/explain/model.js";

interface Props {
  frames: FrameTree[];
  current: FrameTree;
  onFrame(frame: number): void;
}

const packetsOf = (frames: FrameTree[]): { frame: FrameTree; packet: PacketSummary; key: string }[] =>
  frames.flatMap((frame) => frame.packets.map((packet, index) => ({ frame, packet, key: `${frame.frame} ${index}` })));

/** In milliseconds, with the digits that Date.parse would drop. */
const timeOf = ({ time }: FrameTree): number =>
  Date.parse(`${time?.slice(0, 19)}Z`) + Number(`0${time?.slice(19, -1)}`) * 1000;

function captionOf({ type, messages, frames, http3 }: PacketSummary): string {
  const named = [...messages, ...http3.map(({ line }) => line)];
  const content =
    named.length > 0 ? named : [...new Set(frames)].filter((name) => name !== "PADDING" && name !== "PING");
  return content.length > 0 ? `${type}: ${content.join(", ")}` : type;
}

/** A line for each packet that there is a tree of, and the explanation's for the ICMP errors between them. */
function unfolded(frames: FrameTree[], folded: PacketLine[]): PacketLine[] {
  const lines = packetsOf(frames).map(
    ({ frame, packet }): PacketLine => ({
      frame: frame.frame,
      from: packet.sender ?? (frame.source === frames[0].source ? "client" : "server"),
      text: captionOf(packet),
      count: 1,
      times_ms: frame.time === null ? [] : [timeOf(frame) - timeOf(frames[0])],
      is_trouble: folded.some(
        (line) => line.is_trouble && line.frame === frame.frame && line.text.startsWith(packet.type),
      ),
    }),
  );
  return [...lines, ...folded.filter(({ from }) => from === "network")].sort((a, b) => a.frame - b.frame);
}

/** `folded` is the explanation's ladder, in which repeats share a line. */
type LadderProps = Props & { record: Row; folded: PacketLine[] };

export function Ladder({ record, frames, current, onFrame, folded }: LadderProps): VNode {
  const [showsAll, setShowsAll] = useState(false);
  const all = unfolded(frames, folded);
  const isRequest = ({ frame }: PacketLine): boolean =>
    frames.some((each) => each.frame === frame && each.packets.some(({ http3 }) => http3.length));
  const requests = all.filter((line) => isRequest(line) && !folded.some(({ frame }) => frame === line.frame));
  const lines = showsAll || folded.length === 0 ? all : [...folded, ...requests].sort((a, b) => a.frame - b.frame);
  return (
    <section class="ladder">
      <div class="ends">
        <h2>Exchange</h2>
        <label class="dim" title="Unfolds the repeats">
          <input type="checkbox" checked={showsAll} onChange={() => setShowsAll(!showsAll)} /> Every packet
        </label>
      </div>
      <div class="ends dim">
        <span title="Client">{printable(String(record.client_name ?? "Client"))}</span>
        <span title="Server">{String(record.server_stack ?? "Server")}</span>
      </div>
      {lines.map(({ frame, from, text, count, times_ms, is_trouble }, index) => (
        <button
          key={`${frame} ${index}`}
          type="button"
          class={`packet-line from-${from}${is_trouble ? " trouble" : ""}`}
          aria-pressed={frame === current.frame}
          disabled={!frames.some((each) => each.frame === frame)}
          title={`Frame ${frame}: ${printable(text)}\n${times_ms.map(formatDuration).join(", ")}`}
          onClick={() => onFrame(frame)}
        >
          <span class="caption">{printable(text)}</span>
          {count > 1 && <strong>×{count}</strong>}
          {times_ms[0] > 0 && <span class="dim last">{formatDuration(times_ms[0])}</span>}
        </button>
      ))}
    </section>
  );
}

/** One row for each of the client's packets, with its CRYPTO frames where they lie in the stream. */
export function Pieces({ frames, current, onFrame }: Props): VNode | null {
  const carriers = packetsOf(frames).filter(
    ({ packet }) => packet.type === "Initial" && packet.sender === "client" && packet.crypto.length > 0,
  );
  if (carriers.length === 0) return null;
  const end = Math.max(...carriers.flatMap(({ packet }) => packet.crypto.map(({ offset, length }) => offset + length)));
  const percent = (bytes: number): string => `${(bytes / end) * 100}%`;
  return (
    <section class="pieces">
      <h2 title="Numbered in the order in which each packet holds them">CRYPTO pieces</h2>
      {carriers.map(({ frame, packet, key }) => (
        <button
          key={key}
          type="button"
          aria-pressed={frame === current}
          aria-label={`Frame ${frame.frame}`}
          onClick={() => onFrame(frame.frame)}
        >
          <span class="dim" title="Packet number">
            {packet.packet_number}
          </span>
          <span class="track">
            {packet.crypto.map(({ offset, length }, index) => (
              <span
                key={offset}
                style={{ left: percent(offset), width: percent(length) }}
                title={`Piece ${index + 1}: ${length} bytes at offset ${offset}`}
              >
                {length / end > 0.07 && index + 1}
              </span>
            ))}
          </span>
        </button>
      ))}
      <div class="ends dim">
        <span>0</span>
        <span>{formatCount(end)} bytes</span>
      </div>
    </section>
  );
}
