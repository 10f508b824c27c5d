import type { Reader } from "../../base/bytes/reader.js";

/** RFC 9000 19.3, after the type. Several extensions' frames start with the same fields. */
export function readAckFields(reader: Reader, hasEcn: boolean): void {
  const largest = reader.varint("Largest acknowledged");
  reader.varint("ACK delay");
  const rangeCount = reader.varint("ACK range count");
  reader.varint("First ACK range");
  for (let range = 0; range < rangeCount; range++) {
    reader.varint("Gap");
    reader.varint("ACK range length");
  }
  if (hasEcn) readEcnCounts(reader);
  reader.trace?.label(undefined, `up to ${largest}`);
}

/** RFC 9000 19.3.2 */
export function readEcnCounts(reader: Reader): void {
  for (const count of ["ECT(0) count", "ECT(1) count", "ECN-CE count"]) reader.varint(count);
}
