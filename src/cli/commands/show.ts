import { parseCount } from "../../db/filter/literals.js";
import { readKeyLogs } from "../../db/ingest/key-log-file.js";
import { dissectStored } from "../../reports/dissect/dissect-stored.js";
import type { PacketSummary } from "../../reports/dissect/model.js";
import { defineCommand } from "../command.js";
import { withDatabase } from "../databases.js";
import { readingOptions, treeOptions } from "../options.js";
import { warn } from "../output/streams.js";
import { printTrees } from "../output/tree.js";

const isOpenedByKeys = ({ type, packet_number, inner_sni }: PacketSummary): boolean =>
  type === "Initial" ? inner_sni !== null : packet_number !== null;

export const command = defineCommand({
  usage: "ID",
  takes: [1, 1],
  examples: [
    ["quicsift show 17", "Its packets if the capture is still there, else the stored hello"],
    ["quicsift show 1 -r monday.pcap --keys -x", "With the key schedule and hex dumps"],
  ],
  options: { ...readingOptions, ...treeOptions },

  run(options, [spelled]) {
    const id = parseCount("show", spelled, 1);
    const keyLog = readKeyLogs(options.keylog ?? [], warn);
    return withDatabase({ ...options, keylog: undefined }, async (database) => {
      const { frames, notice } = await dissectStored(database, id, { withKeys: options.keys, keyLog });
      if (notice) warn(notice);
      else if (keyLog && !frames.some(({ packets }) => packets.some(isOpenedByKeys))) {
        warn("the key log matches no packet of this connection");
      }
      await printTrees(frames, options.hex, options.format);
    });
  },
});
