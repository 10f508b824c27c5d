import { uint32At } from "../../base/bytes/bytes.js";
import type { IpHeader } from "./ip.js";

/** A pair of endpoints, whichever of them sends. */
export interface Flow {
  /** Equal for equal pairs. It is not text to show. */
  key: string;
  /** Of the endpoint that sorts first, and of the other. */
  addresses: [string, string];
}

const FLOW_SLOTS = 4096;
/** The length of an address, both ports, and two IPv6 addresses. */
const WORDS = 10;

/** Remembers recent flows, so that addresses become text once for a connection rather than once for each packet. */
export class FlowCache {
  /** After `lookUp`: which of the flow's addresses is the source. */
  sender: 0 | 1 = 0;
  private readonly flows: (Flow | undefined)[] = new Array(FLOW_SLOTS).fill(undefined);
  private readonly known = new Int32Array(FLOW_SLOTS * WORDS);
  private readonly words = new Int32Array(WORDS);

  lookUp(ip: IpHeader, sourcePort: number, destinationPort: number): Flow {
    const { words, known } = this;
    const count = this.arrange(ip, sourcePort, destinationPort);
    let hash = 0;
    for (let index = 0; index < count; index++) hash = Math.imul((hash >>> 15) ^ hash ^ words[index], 0x9e3779b1);
    const slot = (hash >>> 16) % FLOW_SLOTS;
    let same = 0;
    while (same < count && known[slot * WORDS + same] === words[same]) same++;
    let flow = this.flows[slot];
    if (flow && same === count) return flow;

    const units: number[] = [];
    for (let index = 0; index < count; index++) {
      known[slot * WORDS + index] = words[index];
      units.push(words[index] >>> 16, words[index] & 0xffff);
    }
    const { source, destination } = ip;
    const addresses: Flow["addresses"] = this.sender === 0 ? [source, destination] : [destination, source];
    flow = { key: String.fromCharCode(...units), addresses };
    this.flows[slot] = flow;
    return flow;
  }

  /** Puts the endpoints into `words`, the same way for both directions, and returns how many words that took. */
  private arrange({ data, addressAt, addressLength }: IpHeader, sourcePort: number, destinationPort: number): number {
    let order = sourcePort - destinationPort;
    for (let at = addressAt; order === 0 && at < addressAt + addressLength; at++) {
      order = data[at] - data[at + addressLength];
    }
    const sender = order > 0 ? 1 : 0;
    const { words } = this;
    this.sender = sender;
    words[0] = addressLength;
    words[1] = sender === 0 ? (sourcePort << 16) | destinationPort : (destinationPort << 16) | sourcePort;
    let count = 2;
    for (let at = addressAt; at < addressAt + addressLength; at += 4, count += 2) {
      words[count + sender] = uint32At(data, at);
      words[count + 1 - sender] = uint32At(data, at + addressLength);
    }
    return count;
  }
}
