/** Buttons that take something out of the page: a file of packets, or Markdown for a ticket. */

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Failure } from "../api.js";
import { queryOf } from "./page-location.js";
import { apiUrl } from "./requests.js";
import { Button, Sentence } from "./widgets.js";

const FORMATS = { pcap: "the packets, for Wireshark", qlog: "the QUIC events, for qvis" };
const COPIED_MS = 1500;

/** Fetched, since a plain link could not show why it was refused. Returns that reason. */
async function save(path: string, name: string): Promise<string | undefined> {
  try {
    const response = await fetch(apiUrl(path));
    if (!response.ok) return ((await response.json()) as Failure).error;
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    URL.revokeObjectURL(href);
    return undefined;
  } catch {
    return "the download was cut short. Try `quicsift export`";
  }
}

export function PacketDownloads({ filter, name }: { filter: string; name: string }): VNode {
  const [busyWith, setBusyWith] = useState<string>();
  const [error, setError] = useState<string>();
  const download = async (format: string): Promise<void> => {
    setBusyWith(format);
    setError(await save(`handshakes.${format}${queryOf({ filter })}`, `${name}.${format}`));
    setBusyWith(undefined);
  };
  return (
    <span class="downloads">
      {Object.entries(FORMATS).map(([format, content]) => (
        <Button
          key={format}
          title={`Download ${name}.${format}: ${content}`}
          aria-busy={busyWith === format}
          onClick={() => busyWith ?? download(format)}
          onBlur={() => setError(undefined)}
        >
          {busyWith === format ? `${format}…` : format}
        </Button>
      ))}
      {error && (
        <span class="popup mistake" role="alert">
          <Sentence text={error} />
        </span>
      )}
    </span>
  );
}

export function CopyMarkdown({ markdown }: { markdown(): string }): VNode {
  const [result, setResult] = useState<string>();
  const copy = async (): Promise<void> => {
    const copying = navigator.clipboard.writeText(markdown());
    setResult(await copying.then(() => "Copied").catch(() => "The browser refused"));
    setTimeout(() => setResult(undefined), COPIED_MS);
  };
  return <Button onClick={copy}>{result ?? "Copy as Markdown"}</Button>;
}
