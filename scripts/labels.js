// Writes the labels that ship with quicsift, from the recordings in samples/. A test checks that the file is current.
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { toHex } from "#src/bytes/bytes.js";
import { openInput } from "#src/capture/input.js";
import { finalHandshakes } from "#src/track/read-handshakes.js";

const CLIENTS = { "chromium-156": "Chromium 156", "firefox-153": "Firefox 153", "ngtcp2-plain": "ngtcp2 0.12.1" };

export async function recordedClients() {
  const clients = new Map();
  for (const [sample, label] of Object.entries(CLIENTS)) {
    const path = fileURLToPath(new URL(`../samples/${sample}.pcap`, import.meta.url));
    for await (const { hello, version } of finalHandshakes(openInput(path))) {
      const { profile } = hello.shape.fingerprints;
      if (!clients.has(profile)) {
        clients.set(profile, { label, profile, quic_version: version, hello: toHex(hello.bytes) });
      }
    }
  }
  return [...clients.values()];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const file = new URL("../src/fingerprint/known-clients.json", import.meta.url);
  writeFileSync(file, `${JSON.stringify(await recordedClients(), null, 2)}\n`);
}
