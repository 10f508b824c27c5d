import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { finalHandshakes } from "#src/analysis/track/read-handshakes.js";
import { streamInput } from "#src/wire/capture/input.js";
import { recording, tempFile } from "../../support/files.js";
import { analyze, framesOf } from "../../support/packets.js";
import { pcapngBlocks } from "../../support/pcapng.js";
import { quicsift, rows } from "../../support/programs.js";

/** A recording with its secrets after so many of its frames. */
async function withSecretsAt(place) {
  const { section, device, packet, block } = pcapngBlocks(true);
  const text = readFileSync(recording("ngtcp2-plain", "keys"));
  const header = Buffer.from("KSLT\0\0\0\0");
  header.writeUInt32LE(text.length, 4);
  const blocks = (await framesOf(recording("ngtcp2-plain"))).frames.map(({ bytes }) => packet(0, 0, bytes));
  return Buffer.concat([section(), device(1), ...blocks.toSpliced(place, 0, block(10, Buffer.concat([header, text])))]);
}

describe("a pcapng's secrets", () => {
  it("open its packets wherever a file has them", async () => {
    for (const capture of [await withSecretsAt(0), await withSecretsAt(4), gzipSync(await withSecretsAt(999))]) {
      expect((await analyze(capture)).records[0].negotiated_alpn).to.equal("h3");
    }
    const { stdout } = quicsift(["dissect", tempFile("late.pcapng", await withSecretsAt(999))]);
    expect(stdout).to.include("EncryptedExtensions");
  });

  it("are used by an ingest, which reads the file again for them", async () => {
    const [path, database] = [tempFile("late.pcapng", await withSecretsAt(999)), tempFile("late.db")];
    expect(quicsift(["ingest", path, "--db", database]).stderr).to.match(
      /^1 new handshake .* keys for 1 connection\n$/,
    );
    expect(rows(["list", "-e", "id", "-e", "negotiated_alpn", "--db", database])).to.deep.equal([
      { id: 1, negotiated_alpn: "h3" },
    ]);
  });

  it("are counted where they come too late in a pipe", async () => {
    const lateIn = async (place) => {
      let count;
      const input = streamInput("pipe", Readable.from([await withSecretsAt(place)]));
      const onEnd = ({ counters }) => {
        count = counters.of("late_secrets_in_pipe").count;
      };
      for await (const _ of finalHandshakes(input, undefined, onEnd));
      return count;
    };
    expect([await lateIn(0), await lateIn(999)]).to.deep.equal([0, 1]);
  });
});
