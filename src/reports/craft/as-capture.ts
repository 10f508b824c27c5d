import { concat } from "../../base/bytes/bytes.js";
import { pcapEncoder, pcapngEncoder } from "../../wire/capture/write-capture.js";
import { LINK_ETHERNET } from "../../wire/net/layers.js";
import { type Endpoint, wrapDatagram } from "../../wire/net/wrap.js";
import type { Side } from "../../wire/quic/header.js";

/** From the range that RFC 5737 reserves for documentation. */
const CLIENT: Endpoint = { address: Uint8Array.of(192, 0, 2, 1), port: 49152 };
const SERVER: Endpoint = { address: Uint8Array.of(192, 0, 2, 2), port: 443 };

/** A capture of one side's datagrams, a microsecond apart. */
export function asCapture(
  datagrams: readonly Uint8Array[],
  sender: Side,
  format: "pcap" | "pcapng",
  now = Date.now(),
): Uint8Array {
  const encoder = format === "pcap" ? pcapEncoder(LINK_ETHERNET) : pcapngEncoder();
  const frames = datagrams.map((datagram, index) => {
    const bytes = sender === "client" ? wrapDatagram(CLIENT, SERVER, datagram) : wrapDatagram(SERVER, CLIENT, datagram);
    const time = { seconds: Math.floor(now / 1000), nanos: (now % 1000) * 1e6 + index * 1000, digits: 6 };
    return encoder.frame({ time, linkType: LINK_ETHERNET, bytes, originalLength: bytes.length });
  });
  return concat(encoder.header(), ...frames);
}
