import type { Scanner } from "../../analysis/scan/scanner.js";
import { finalHandshakes } from "../../analysis/track/read-handshakes.js";
import { copyOf } from "../../base/bytes/bytes.js";
import { ClientCollector } from "../../identity/identify/client-collector.js";
import { senderOf } from "../../identity/identify/sender.js";
import type { Input } from "../../wire/capture/input.js";

/** The clients of a capture, without a database. */
export async function collectClients(input: Input, onEnd?: (scanner: Scanner) => void): Promise<ClientCollector> {
  const collector = new ClientCollector();
  for await (const handshake of finalHandshakes(input, undefined, onEnd)) {
    const { summary: hello, version } = handshake;
    const flight = {
      dcidLength: handshake.dcid.length / 2,
      scidLength: handshake.scid.length / 2,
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
    collector.add({ ...sender, profile, profile2, flight, hello: () => ({ hello: copyOf(hello.bytes), version }) });
  }
  return collector;
}
