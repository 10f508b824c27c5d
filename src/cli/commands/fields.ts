import { describeFields } from "../../db/fields/field-names.js";
import { defineCommand } from "../command.js";
import { formatOption } from "../options.js";
import { plainColumn, printRows } from "../output/rows.js";

export const command = defineCommand({
  usage: "[WORD]",
  takes: [0, 1],
  examples: [
    ["quicsift fields", "All fields, with Wireshark's names for them"],
    ["quicsift fields stream", "Only those that mention a word"],
  ],
  options: formatOption,

  async run({ format }, [word = ""]) {
    const rows = describeFields().filter((row) =>
      Object.values(row).join(" ").toLowerCase().includes(word.toLowerCase()),
    );
    const table = [
      plainColumn("name"),
      plainColumn("type"),
      { ...plainColumn("description"), wraps: true },
      plainColumn("aliases", 1),
    ];
    await printRows(rows, ["name", "type", "description", "aliases"], format, table);
  },
});
