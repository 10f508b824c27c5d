/** The chosen handshakes' packets, cut from the captures that they came in. */

import { originalFrames, whyUnavailable } from "../../db/ingest/original-frames.js";
import { conditionOf } from "../../db/query/sqlite-dialect.js";
import { type Capture, captureById } from "../../db/store/captures.js";
import { type CapturedFrame, timeOf } from "../../wire/capture/frame.js";
import { pcapEncoder, pcapngEncoder } from "../../wire/capture/write-capture.js";
import { LINK_ETHERNET } from "../../wire/net/layers.js";
import type { ExportJob } from "./exporter.js";

/** pcap, unless `isPcapng` or the packets' link types differ. Finding that out takes a pass of its own. */
export async function* exportPackets(job: ExportJob, isPcapng: boolean): AsyncIterable<Uint8Array> {
  const frames = await chosenFrames(job);
  const linkTypes = new Set<number>();
  let digits: 6 | 9 = 6;
  for await (const frame of isPcapng ? [] : frames()) {
    if (frame.digits > 6) digits = 9;
    if (linkTypes.add(frame.linkType).size > 1) break;
  }
  const [linkType = LINK_ETHERNET] = linkTypes;
  const encoder = isPcapng || linkTypes.size > 1 ? pcapngEncoder() : pcapEncoder(linkType, digits);
  yield encoder.header();
  for await (const frame of frames()) {
    const { linkType, bytes, originalLength } = frame;
    yield encoder.frame({ time: timeOf(frame), linkType, bytes, originalLength });
  }
}

/** Tells the job at once of the captures that are gone or have changed. */
export async function chosenFrames(job: ExportJob): Promise<() => AsyncIterable<CapturedFrame>> {
  const { source, filter, limit, onLeftOut } = job;
  const condition = conditionOf(filter);
  const isChosen =
    limit < 0 ? condition.sql : `r.id IN (SELECT r.id FROM records r WHERE ${condition.sql} ORDER BY 1 LIMIT ${limit})`;
  const captures = `SELECT capture_id, count(*) FROM records r WHERE ${isChosen} GROUP BY 1 ORDER BY min(time_ns), 1`;
  const available: Capture[] = [];
  for (const [id, count] of [...source.rows(captures, condition)]) {
    const capture = captureById(source.database, Number(id));
    if (!capture) continue;
    const reason = await whyUnavailable(source.database, capture);
    if (reason === undefined) available.push(capture);
    else onLeftOut(Number(count), `${capture.name}: ${reason}`);
  }
  function* numbersIn(id: number): Iterable<number> {
    const sql = `SELECT DISTINCT r.frame + distance.value FROM records r, json_each(r.frames) distance
      WHERE r.capture_id = ${id} AND ${isChosen} ORDER BY 1`;
    for (const [number] of source.rows(sql, condition)) yield Number(number);
  }
  return async function* () {
    for (const capture of available) yield* originalFrames(source.database, capture, numbersIn(capture.id));
  };
}
