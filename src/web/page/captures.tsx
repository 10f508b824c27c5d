import type { VNode } from "preact";
import { COUNTERS, type CounterCode } from "../../analysis/scan/counters.js";
import { printable } from "../../base/text/printable.js";
import { formatBytes, formatCount, plural, toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import type { CaptureReport } from "../../db/query/captures.js";
import type { Answers } from "../api.js";
import { equals, rowsOf } from "./filters.js";
import { useAnswer } from "./requests.js";
import type { Upload } from "./uploads.js";
import { Answered, Link, Message, Paragraph, Sentence } from "./widgets.js";

interface Props {
  uploads: Upload[];
  maxBytes: number | undefined;
  onFiles(files: File[]): void;
}

export function Captures({ uploads, maxBytes, onFiles }: Props): VNode {
  const answer = useAnswer<Answers["captures"]>("captures");
  const choose = (input: HTMLInputElement): void => {
    onFiles([...(input.files ?? [])]);
    input.value = "";
  };
  return (
    <div class="page">
      <label class="drop-zone">
        <input type="file" multiple onChange={(event) => choose(event.currentTarget)} />
        <strong>Drop captures or key logs anywhere on the page, or choose them here</strong>
        <span class="dim">
          pcap, pcapng or a text dump, plain or compressed
          {maxBytes !== undefined && `, up to ${formatBytes(maxBytes)} each`}. Keys stay in memory only
        </span>
      </label>
      {uploads.map((upload) => (
        <UploadRow key={upload.id} upload={upload} />
      ))}
      <Answered answer={answer}>
        {(captures) =>
          captures.length === 0 ? (
            <Message title="No captures yet">
              Drop one above, or run <code>quicsift ingest FILE</code> and reload.
            </Message>
          ) : (
            <div class="stack">
              {captures.toReversed().map((capture) => (
                <CaptureCard key={capture.id} capture={capture} />
              ))}
            </div>
          )
        }
      </Answered>
    </div>
  );
}

function UploadRow({ upload: { name, stage, share, outcome } }: { upload: Upload }): VNode {
  return (
    <div class="card upload" role="status">
      <strong>{printable(name)}</strong>
      {!outcome ? (
        <>
          <span class="dim">{stage}…</span>
          <progress value={share || 0} />
        </>
      ) : "error" in outcome ? (
        <span class="error">
          <Sentence text={outcome.error.replace(`${name}: `, "")} />
        </span>
      ) : (
        <span class="results">
          {"opened" in outcome ? (
            outcome.opened.map(({ capture, handshakes }) => (
              <Link key={capture} to={rowsOf(equals("capture", capture))}>
                {plural(handshakes, "handshake")} opened in {printable(capture)}
              </Link>
            ))
          ) : (
            <Link to={rowsOf(equals("capture", outcome.name))}>{plural(outcome.added, "new handshake")}</Link>
          )}
          {outcome.warnings.map((warning) => (
            <span key={warning} class="warning">
              <Sentence text={warning.replace(`${name}: `, "")} />
            </span>
          ))}
        </span>
      )}
    </div>
  );
}

function CaptureCard({ capture }: { capture: CaptureReport }): VNode {
  const { name, sensor, state, format, bytes, frames, handshakes, ingested_at, counters, warnings } = capture;
  return (
    <section class="card capture">
      <div class="card-title">
        <h2>{printable(name)}</h2>
        {sensor !== null && <span class="chip">{printable(sensor)}</span>}
        {state === "partial" && <span class="chip warning">partial</span>}
        <span class="dim">
          {format}, {formatBytes(bytes)}, {plural(frames, "packet")}, ingested {toTheSecond(ingested_at)} {zoneName()}
        </span>
        <Link class="last" to={rowsOf(equals("capture", name))}>
          {plural(handshakes, "handshake")}
        </Link>
      </div>
      <div class="chips">
        {Object.entries(counters).map(([code, count]) => (
          <span key={code} class="chip" title={COUNTERS[code.split(":")[0] as CounterCode]}>
            {code} <strong>{formatCount(count)}</strong>
          </span>
        ))}
      </div>
      {warnings.map((warning) => (
        <Paragraph key={warning} class="warning" text={warning} />
      ))}
    </section>
  );
}
