import type { VNode } from "preact";
import type { FrameTree } from "../../../reports/dissect/model.js";
import type { Answers } from "../../api.js";
import { go, type PageLocation } from "../page-location.js";
import { Paragraph } from "../widgets.js";
import { Ladder, Pieces } from "./exchange.js";
import { ExplanationSheet, Verdict } from "./explanation.js";
import { HexPane } from "./hex.js";
import { chainAt, pathOfByte } from "./paths.js";
import { KeySheet, RecordSheet } from "./sheets.js";
import { Tree } from "./tree.js";

const HELLO = "ClientHello";
const [EXPLANATION, KEYS, RECORD] = ["Explanation", "Key schedule", "Record"];

const titleOf = (tab: string): string =>
  tab
    .replace(/^Frame$/, "As sent")
    .replace("HTTP/3 headers", "Headers")
    .replace("Decrypted packet", "Decrypted")
    .replace(/^ClientHello$/, "Hello");

/** One handshake: what happened, its exchange, and one of its frames as a tree and as bytes. */
export function Detail({ handshake, place }: { handshake: Answers["handshake"]; place: PageLocation }): VNode {
  const { record, frames, notice, explanation } = handshake;
  const helloFrame: FrameTree | undefined = frames.find(({ sources }) => HELLO in sources);
  const frame = frames.find((candidate) => String(candidate.frame) === place.frame) ?? helloFrame ?? frames[0];
  const sources = Object.keys(frame.sources);
  const tabs = [...new Set([EXPLANATION, ...sources, ...(helloFrame ? [HELLO] : []), KEYS, RECORD])];
  // Of a handshake that failed, the first question is why.
  const preferred = [place.tab, explanation.causes.length > 0 ? EXPLANATION : HELLO, ...sources];
  const tab = preferred.find((name) => name && [EXPLANATION, ...sources, KEYS, RECORD].includes(name)) ?? RECORD;
  const field = chainAt(frame.fields, place.field).at(-1);

  const show = (changes: PageLocation): void =>
    go({ id: String(record.id), frame: String(frame.frame), ...changes }, "replace");
  const onFrame = (number: number): void => show({ frame: String(number), field: undefined });
  const onField = (path: string | undefined): void => {
    if (path) show({ field: path, tab: chainAt(frame.fields, path).at(-1)?.source });
  };
  // The hello belongs to the frame that completed it.
  const onTab = (name: string): void =>
    show(
      name === HELLO && !sources.includes(HELLO)
        ? { tab: name, frame: String(helloFrame?.frame), field: undefined }
        : { tab: name },
    );

  return (
    <div class="detail">
      <Verdict explanation={explanation} />
      <aside>
        {notice ? (
          <Paragraph class="warning" text={`${notice[0].toUpperCase()}${notice.slice(1)}.`} />
        ) : (
          <>
            <Pieces frames={frames} current={frame} onFrame={onFrame} />
            <Ladder record={record} folded={explanation.ladder} frames={frames} current={frame} onFrame={onFrame} />
          </>
        )}
      </aside>
      <Tree frame={frame} selected={place.field} onSelect={onField} />
      <div class="bytes">
        <div role="tablist">
          {tabs.map((name) => (
            <button key={name} type="button" role="tab" aria-selected={name === tab} onClick={() => onTab(name)}>
              {titleOf(name)}
            </button>
          ))}
        </div>
        {tab === EXPLANATION && <ExplanationSheet explanation={explanation} record={record} />}
        {tab === KEYS && <KeySheet frame={frame} />}
        {tab === RECORD && <RecordSheet record={record} />}
        {tab in frame.sources && (
          <HexPane
            hex={frame.sources[tab]}
            lit={field?.source === tab ? field : undefined}
            onByte={(at) => onField(pathOfByte(frame.fields, tab, at))}
          />
        )}
      </div>
    </div>
  );
}
