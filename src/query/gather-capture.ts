import { copyOf } from "../bytes/bytes.js";
import type { Input } from "../capture/input.js";
import { Gathering } from "../identify/gathering.js";
import { senderOf } from "../identify/sender.js";
import type { Scanner } from "../scan/scanner.js";
import { finalHandshakes } from "../track/read-handshakes.js";

/** The clients of a capture, without a database. */
export async function gatherCapture(input: Input, onEnd?: (scanner: Scanner) => void): Promise<Gathering> {
  const gathering = new Gathering();
  for await (const handshake of finalHandshakes(input, undefined, onEnd)) {
    const { hello, version } = handshake;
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
    gathering.add({ ...sender, profile, profile2, flight, hello: () => ({ hello: copyOf(hello.bytes), version }) });
  }
  return gathering;
}
