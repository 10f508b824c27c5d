import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { formatBytes } from "../../base/text/words.js";
import type { Failure, Ingested, Opened, UploadEvent } from "../api.js";
import { queryOf } from "./page-location.js";
import { apiUrl, UNREACHABLE } from "./requests.js";

export interface Upload {
  id: number;
  name: string;
  stage: "Waiting" | "Uploading" | "Ingesting";
  /** Of the stage, from 0 to 1. */
  share: number;
  outcome?: Ingested | Opened | Failure;
}

/** XMLHttpRequest, since fetch tells nothing of an upload's progress. */
function send(file: File, onProgress: (progress: Pick<Upload, "stage" | "share">) => void): Promise<Upload["outcome"]> {
  const request = new XMLHttpRequest();
  const lastEvent = (): UploadEvent | undefined => {
    const lines = request.responseText.split("\n");
    const line = request.status === 200 ? lines.at(-2) : lines[0];
    return line ? JSON.parse(line) : undefined;
  };
  request.upload.onprogress = ({ loaded }) =>
    onProgress(
      loaded < file.size ? { stage: "Uploading", share: loaded / file.size } : { stage: "Ingesting", share: 0 },
    );
  request.onprogress = () => {
    const event = lastEvent();
    if (event && "bytes_read" in event) onProgress({ stage: "Ingesting", share: event.bytes_read / file.size });
  };
  return new Promise((resolve) => {
    request.onloadend = () => {
      const event = lastEvent();
      resolve(event && !("bytes_read" in event) ? event : { error: `it is a folder, or ${UNREACHABLE.error}` });
    };
    request.open("POST", apiUrl(`captures${queryOf({ name: file.name })}`));
    request.send(file);
  });
}

/** Files are sent one after the other. `revision` counts those that are done. */
export function useUploads(maxBytes = Number.POSITIVE_INFINITY) {
  const [uploads, setUploads] = useState<Upload[]>([]);
  const queue = useRef({ count: 0, last: Promise.resolve() }).current;
  const add = (files: File[]): void => {
    for (const file of files) {
      const id = queue.count++;
      const update = (changes: Partial<Upload>): void =>
        setUploads((all) => all.map((upload) => (upload.id === id ? { ...upload, ...changes } : upload)));
      setUploads((all) => [{ id, name: file.name, stage: "Waiting", share: 0 }, ...all]);
      const tooLarge = {
        error: `is larger than ${formatBytes(maxBytes)}. Use \`quicsift ingest\`, or a higher --max-upload`,
      };
      queue.last = queue.last.then(async () =>
        update({ outcome: file.size > maxBytes ? tooLarge : await send(file, update) }),
      );
    }
  };
  return { uploads, add, revision: uploads.filter(({ outcome }) => outcome).length };
}

/** Whether files are being dragged over the page. */
export function useDropping(onDrop: (files: File[]) => void): boolean {
  const [depth, setDepth] = useState(0);
  const latest = useRef(onDrop);
  latest.current = onDrop;
  useLayoutEffect(() => {
    const on = (type: "dragenter" | "dragover" | "dragleave" | "drop", handle: (files: FileList) => void): void =>
      addEventListener(type, (event) => {
        if (!event.dataTransfer?.types.includes("Files")) return;
        event.preventDefault();
        handle(event.dataTransfer.files);
      });
    on("dragenter", () => setDepth((before) => before + 1));
    on("dragleave", () => setDepth((before) => Math.max(0, before - 1)));
    on("dragover", () => {});
    on("drop", (files) => {
      setDepth(0);
      latest.current([...files]);
    });
  }, []);
  return depth > 0;
}
