import { viewOf } from "../../base/bytes/bytes.js";
import type { ShortBytes } from "../../base/bytes/short-bytes.js";
import { type LongHeader, type Side, TAG_LENGTH } from "./header.js";
import { initialKeys, type PacketKeys } from "./keys.js";
import { KERNEL_KEYS_LENGTH, type Kernel, kernel } from "./native/kernel.js";
import { decryptUnauthenticated, type OpenedPacket, openPacket, packetNumberLength } from "./protection.js";
import { FAMILIES, type Family } from "./versions.js";

const PREFIXES = FAMILIES.map(({ labelPrefix }) => Buffer.from(labelPrefix));

/** The kernel opens every packet into this. */
let plain = Buffer.allocUnsafeSlow(2048);

/** The Initial keys that one connection id gives. They are derived when first needed, and again if the version changes. */
export class Keyring {
  readonly cid: ShortBytes;
  private family: Family | undefined = undefined;
  private forNode: Partial<Record<Side, PacketKeys>> | undefined = undefined;
  private forKernel: Uint8Array | undefined = undefined;

  constructor(cid: ShortBytes) {
    this.cid = cid;
  }

  /** Opens a whole Initial of the datagram, if its tag is right. The payload is valid until the next one is opened. */
  open(sender: Side, datagram: Uint8Array, header: LongHeader, largest = -1): OpenedPacket | undefined {
    const { family, start, protectedAt, end } = header;
    if (!family) return undefined;
    if (!kernel)
      return openPacket(this.nodeKeys(family, sender), datagram.subarray(start, end), protectedAt - start, largest);

    if (plain.length < end - start) plain = Buffer.allocUnsafeSlow(end - start);
    const keys = this.kernelKeys(kernel, family);
    const packetNumber = kernel.open(
      keys,
      sender === "client" ? 0 : 1,
      datagram,
      start,
      protectedAt,
      end,
      largest,
      plain,
    );
    if (packetNumber < 0) return undefined;
    const payloadAt = protectedAt - start + packetNumberLength(plain[0]);
    return { firstByte: plain[0], packetNumber, payload: viewOf(plain, payloadAt, end - start - TAG_LENGTH) };
  }

  /** The start of an Initial that the snap length cut. Wrong keys give noise. */
  decryptUnauthenticated(
    sender: Side,
    datagram: Uint8Array,
    { family, start, protectedAt, end }: LongHeader,
  ): OpenedPacket | undefined {
    return (
      family &&
      decryptUnauthenticated(this.nodeKeys(family, sender), datagram.subarray(start), protectedAt - start, end - start)
    );
  }

  private nodeKeys(family: Family, sender: Side): PacketKeys {
    this.switchTo(family);
    this.forNode ??= {};
    this.forNode[sender] ??= initialKeys(family, this.cid.body, sender);
    return this.forNode[sender];
  }

  private kernelKeys(native: Kernel, family: Family): Uint8Array {
    this.switchTo(family);
    if (!this.forKernel) {
      this.forKernel = Buffer.allocUnsafe(KERNEL_KEYS_LENGTH);
      native.derive(family.salt, PREFIXES[FAMILIES.indexOf(family)], this.cid.body, this.forKernel);
    }
    return this.forKernel;
  }

  private switchTo(family: Family): void {
    if (family !== this.family) this.forNode = this.forKernel = undefined;
    this.family = family;
  }
}
