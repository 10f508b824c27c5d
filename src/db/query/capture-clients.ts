import { copyOf } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import { isJsonObject, readBaseline } from "../../identity/fingerprint/baseline.js";
import type { ClientSample } from "../../identity/fingerprint/diff.js";
import { ClientCollector } from "../../identity/identify/client-collector.js";
import { senderOf } from "../../identity/identify/sender.js";
import type { Input } from "../../wire/capture/input.js";
import { replayable } from "../../wire/capture/replay.js";
import { type DirectOptions, handshakesOf } from "../ingest/direct.js";
import type { Database } from "../store/database.js";
import { namerOf, sampleNamerOf } from "./labels.js";

/** The clients of a capture, without a database. */
export async function collectClients(input: Input, options: DirectOptions = {}): Promise<ClientCollector> {
  const collector = new ClientCollector();
  for await (const handshake of handshakesOf(input, options)) {
    const { summary: hello, version } = handshake;
    const flight = {
      dcidLength: handshake.dcid.length,
      scidLength: handshake.scid.length,
      datagramSize: handshake.datagramSize,
      token: handshake.tokenLength > 0,
      isIpv6: handshake.clientIp.includes(":"),
      isSplit: handshake.cryptoFrames > handshake.cryptoPackets,
      isScrambled: handshake.cryptoScrambled,
      packing: handshake.packing,
    };
    const sender = senderOf(hello, flight);
    const { profile, profile2 } = hello.shape.fingerprints ?? {};
    if (!sender || !profile || !profile2) continue;
    const settings = handshake.decrypted?.h3_settings ?? null;
    collector.add({
      ...sender,
      profile,
      profile2,
      userAgent: hello.shape.userAgent,
      flight,
      settings,
      hello: () => ({ hello: copyOf(hello.bytes), version }),
    });
  }
  return collector;
}

/** One side of a comparison, from a capture or a baseline. The database only gives labels. */
export async function samplesIn(
  source: Input,
  options: DirectOptions & { all?: boolean },
  database?: Database,
): Promise<ClientSample[]> {
  const { preview, input } = replayable(source);
  if (await isJsonObject(preview)) {
    if (!options.all) return readBaseline(input, sampleNamerOf(database));
    throw new InputError(
      `${input.name}: a baseline holds nothing that varies between connections, so --all needs the capture`,
    );
  }
  const onWarning = (message: string): void => options.onWarning?.(`${input.name}: ${message}`);
  const clients = await collectClients(input, { ...options, onWarning });
  const samples = clients.samples(namerOf(database, clients.firsts));
  if (samples.length === 0) throw new InputError(`${input.name}: holds no complete hello to compare`);
  return samples;
}
