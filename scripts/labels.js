// Writes the labels that ship with quicsift, from the recordings in samples/. A test checks that the file is current.
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { toHex } from "#src/base/bytes/bytes.js";
import { collectClients } from "#src/db/query/capture-clients.js";
import { namerFor } from "#src/identity/identify/client-name.js";
import { openInput } from "#src/wire/capture/input.js";
import { writeClientHello } from "#src/wire/tls/client-hello.js";

const CLIENTS = { "chromium-156": "Chromium 156", "firefox-153": "Firefox 153", "ngtcp2-plain": "ngtcp2 0.12.1" };

export async function recordedClients() {
  const clients = [];
  for (const [sample, label] of Object.entries(CLIENTS)) {
    const collector = await collectClients(
      openInput(fileURLToPath(new URL(`../samples/${sample}.pcap`, import.meta.url))),
    );
    for (const { profile, profile2, sender, habits, quicVersion, hello } of collector.samples(namerFor())) {
      const bytes = toHex(writeClientHello(hello));
      clients.push({ label, profile, profile2, sender, habits, quic_version: quicVersion, hello: bytes });
    }
  }
  return clients;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const file = new URL("../src/identity/fingerprint/known-clients.json", import.meta.url);
  writeFileSync(file, `${JSON.stringify(await recordedClients(), null, 2)}\n`);
}
