import { InputError } from "../../base/bytes/errors.js";
import { zonedTime, zoneName } from "../../base/text/zone.js";
import type { Row } from "../../db/fields/field.js";
import { parseCount } from "../../db/filter/literals.js";
import { readKeyLogs } from "../../db/ingest/key-log-file.js";
import type { Rows } from "../../db/query/source.js";
import { dissectInput } from "../../reports/dissect/dissect-input.js";
import type { FrameSummary } from "../../reports/dissect/model.js";
import { openInput } from "../../wire/capture/input.js";
import { bytesOption, defineCommand, flag, texts } from "../command.js";
import { captureOptions, treeOptions, zoneOption } from "../options.js";
import { jsonLines, plainColumn, printRows } from "../output/rows.js";
import { printAll, warn } from "../output/streams.js";
import type { TableColumn } from "../output/table.js";
import { printTrees } from "../output/tree.js";

const KEYS = ["frame", "time", "source", "destination", "type", "dcid", "packet_number", "frames", "sni"];

const table = (): TableColumn<Row>[] => [
  plainColumn("frame"),
  {
    heading: `time (${zoneName()})`,
    value: ({ time }) => (typeof time === "string" ? zonedTime(time).slice(11) : ""),
    expendable: 2,
  },
  plainColumn("source"),
  plainColumn("destination", 3),
  plainColumn("type"),
  plainColumn("dcid", 1),
  { heading: "pn", value: (row) => row.packet_number },
  plainColumn("frames"),
  { heading: "sni", value: ({ sni, inner_sni }) => (inner_sni ? `${sni ?? ""} (inner: ${inner_sni})` : sni) },
];

export const command = defineCommand({
  usage: "FILE",
  examples: [
    ["quicsift dissect monday.pcap", "The list of packets"],
    ["quicsift dissect monday.pcap --frame 2 -x", "One frame's tree, with hex dumps"],
    ["pbpaste | quicsift dissect - --keys", "Pasted hex, and each step of its protection"],
    ["quicsift dissect reply.bin --dcid 8394c8f03e515708", "A server's packet on its own"],
  ],
  options: {
    frame: texts("Show this frame's tree; repeatable, or separated by commas"),
    tree: flag("Show every frame's tree", "V"),
    ...treeOptions,
    dcid: bytesOption("dcid", "The DCID of the client's first Initial, where the input lacks that packet"),
    ...captureOptions,
    read: texts("The file, which may also be named without -r", "r"),
    ...zoneOption,
  },

  async run(options) {
    const [path = "-", another] = options.read ?? [];
    if (another) throw new InputError(`dissect reads one file at a time, and ${another} is a second`);
    const { format = "table", keys, hex } = options;
    const numbers = options.frame?.flatMap((list) => list.split(",")).map((number) => parseCount("--frame", number, 1));
    const { withTrees, frames } = await dissectInput(
      openInput(path),
      {
        frames: numbers && new Set(numbers),
        withTrees: Boolean(numbers || options.tree || keys || hex),
        withKeys: keys,
        keyLog: readKeyLogs(options.keylog ?? [], warn),
        originalDcid: options.dcid,
        tcp: options.tcp,
        gquic: options.gquic,
      },
      warn,
    );
    if (format === "json" || format === "jsonl") await printAll(jsonLines(frames, format));
    else if (withTrees && format === "table") await printTrees(frames, hex);
    else await printRows(packetRows(frames), KEYS, format, table());
  },
});

/** One row for each packet, so several for a datagram of coalesced ones. */
async function* packetRows(frames: Rows<FrameSummary>): AsyncIterable<Row> {
  for await (const { frame, time, source, destination, note, packets } of frames) {
    const common = { frame, time, source, destination };
    if (packets.length === 0) {
      yield { ...common, type: null, dcid: null, packet_number: null, frames: `(${note})`, sni: null, inner_sni: null };
    }
    for (const { type, dcid, packet_number, frames: names, messages, http3, sni, inner_sni, note: why } of packets) {
      const countOf = (name: string): number => names.filter((other) => other === name).length;
      const listed = [...new Set(names)]
        .map((name) => (countOf(name) > 1 ? `${name}×${countOf(name)}` : name))
        .join(", ");
      const completed = [...messages, ...http3.map(({ line }) => line)];
      const text = [listed, completed.length > 0 && `[${completed.join(", ")}]`, why && `(${why})`]
        .filter(Boolean)
        .join(" ");
      yield { ...common, type, dcid, packet_number, frames: text, sni, inner_sni };
    }
  }
}
