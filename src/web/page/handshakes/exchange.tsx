/** Two pictures of a handshake's packets. Clicking a packet shows its frame. */
import type { VNode } from "preact";
import type { FrameTree, PacketSummary } from "../../../dissect/model.js";
import { formatCount } from "../../../text/words.js";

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

function captionOf({ type, messages, frames }: PacketSummary): string {
  const content =
    messages.length > 0 ? messages : [...new Set(frames)].filter((name) => name !== "PADDING" && name !== "PING");
  return content.length > 0 ? `${type}: ${content.join(", ")}` : type;
}

export function Ladder({ frames, current, onFrame }: Props): VNode {
  return (
    <section class="ladder">
      <h2>Exchange</h2>
      <div class="ends dim">
        <span>Client</span>
        <span>Server</span>
      </div>
      {packetsOf(frames).map(({ frame, packet, key }) => {
        const elapsed = timeOf(frame) - timeOf(frames[0]);
        const isFromClient = packet.sender ? packet.sender === "client" : frame.source === frames[0].source;
        return (
          <button
            key={key}
            type="button"
            class={isFromClient ? "rung from-client" : "rung from-server"}
            aria-pressed={frame === current}
            title={`Frame ${frame.frame}: ${captionOf(packet)}`}
            onClick={() => onFrame(frame.frame)}
          >
            <span class="clip">{captionOf(packet)}</span>
            {elapsed > 0 && <span class="dim">{elapsed.toFixed(elapsed < 1 ? 2 : 1)} ms</span>}
          </button>
        );
      })}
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
