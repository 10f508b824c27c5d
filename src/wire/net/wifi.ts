import { uint16At, uint32At } from "../../base/bytes/bytes.js";
import { inHex, type Reader } from "../../base/bytes/reader.js";
import type { Next } from "./layers.js";
import { readMac, readMacs } from "./link.js";

const DATA = 0x08;
/** In the first byte of the frame control. */
const [HAS_NO_BODY, HAS_QOS] = [0x40, 0x80];
/** In the second. */
const [TO_AND_FROM_DS, IS_PROTECTED, HAS_HT_CONTROL] = [0x03, 0x40, 0x80];
const IS_AGGREGATE = 0x8000;
/** Drivers leave padding, a mesh header, or the IV of what they decrypted, before the body. */
const MAX_GAP = 18;
export const SUBFRAME_HEADER_LENGTH = 14;

/** IEEE 802.11-2020 9.3.2.1 */
function readWifi(reader: Reader): Next {
  reader.begin("802.11");
  const control = reader.u16("Frame control", inHex);
  // In CAPWAP, Cisco swaps the two bytes.
  const isSwapped = control & 0x0300 && (control & 0x0f) === DATA;
  const [kind, flags] = isSwapped ? [control & 0xff, control >> 8] : [control >> 8, control & 0xff];
  if ((kind & 0x0f) !== DATA || kind & HAS_NO_BODY) return "not_ip";
  reader.skip(2, "Duration");
  for (const name of ["Receiver", "Transmitter", "Address 3"]) readMac(reader, name);
  reader.skip(2, "Sequence control");
  if ((flags & TO_AND_FROM_DS) === TO_AND_FROM_DS) readMac(reader, "Address 4");
  const qos = kind & HAS_QOS ? reader.u16("QoS control", inHex) : 0;
  if (kind & HAS_QOS && flags & HAS_HT_CONTROL) reader.skip(4, "HT control");

  const snapAt = reader.position + (qos & IS_AGGREGATE ? SUBFRAME_HEADER_LENGTH : 0);
  for (let gap = 0; gap <= MAX_GAP && snapAt + gap + 4 <= reader.end; gap += 2) {
    if (uint32At(reader.data, snapAt + gap) !== 0xaaaa0300) continue;
    reader.skip(gap, "Padding or IV");
    return qos & IS_AGGREGATE ? "subframe" : "snap";
  }
  return flags & IS_PROTECTED ? "encrypted_link" : "not_ip";
}

/** One packet of an A-MSDU (IEEE 802.11-2020 9.3.2.2). Returns where the next would start. */
export function readSubframe(reader: Reader): number {
  const start = reader.position;
  reader.begin("A-MSDU subframe");
  readMacs(reader);
  return start + ((SUBFRAME_HEADER_LENGTH + reader.u16("Length") + 3) & ~3);
}

function readRadiotap(reader: Reader): Next {
  reader.begin("Radiotap");
  reader.skip((reader.u32("Version and length", inHex, true) >>> 16) - 4, "Radio information");
  return "wifi";
}

/** Prism's and AVS's headers start alike, with a code and a length, but in different byte orders. */
function readPrism(reader: Reader): Next {
  reader.begin("Prism or AVS");
  reader.u32("Code", inHex);
  const littleEndian = uint16At(reader.data, reader.position) !== 0;
  reader.skip(reader.u32("Length", undefined, littleEndian) - 8, "Radio information");
  return "wifi";
}

export const WIFI_DECODERS = { wifi: readWifi, radiotap: readRadiotap, prism: readPrism };
