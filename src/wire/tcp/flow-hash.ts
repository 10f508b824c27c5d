import { uint32At } from "../../base/bytes/bytes.js";

export const FLOW_HASHES = 1 << 16;

/** Hashes of a segment's endpoints. One object is filled again for every segment. */
export class FlowHash {
  /** Of this direction, and of the other. */
  forward = 0;
  backward = 0;
  /** The same for both, and below FLOW_HASHES. */
  either = 0;

  /** The source address is at `addressAt`, and the destination follows it. */
  fill(data: Uint8Array, addressAt: number, addressLength: number, sourcePort: number, destinationPort: number): this {
    const source = hashOfEndpoint(data, addressAt, addressLength, sourcePort);
    const destination = hashOfEndpoint(data, addressAt + addressLength, addressLength, destinationPort);
    this.forward = (source + Math.imul(destination, 3)) | 0;
    this.backward = (destination + Math.imul(source, 3)) | 0;
    this.either = (source + destination) & (FLOW_HASHES - 1);
    return this;
  }
}

function hashOfEndpoint(data: Uint8Array, addressAt: number, addressLength: number, port: number): number {
  let hash = Math.imul(port, 0x85ebca6b);
  for (let at = addressAt; at < addressAt + addressLength; at += 4) {
    hash = Math.imul(hash ^ uint32At(data, at), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}
