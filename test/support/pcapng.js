// Writes pcapng blocks in either byte order, independently of the product's own writer.
export function pcapngBlocks(isLittle = true) {
  const number = (width) => (value) => {
    const bytes = Buffer.from(
      BigInt.asUintN(width * 8, BigInt(value))
        .toString(16)
        .padStart(width * 2, "0"),
      "hex",
    );
    return isLittle ? bytes.reverse() : bytes;
  };
  const [u16, u32, u64] = [2, 4, 8].map(number);
  const padded = (bytes) => Buffer.concat([bytes], (bytes.length + 3) & ~3);
  const block = (type, ...parts) => {
    const body = padded(Buffer.concat(parts));
    return Buffer.concat([u32(type), u32(body.length + 12), body, u32(body.length + 12)]);
  };
  const option = (code, value) => Buffer.concat([u16(code), u16(value.length), padded(value)]);
  return {
    block,
    section: () => block(0x0a0d0d0a, u32(0x1a2b3c4d), u16(1), u16(0), u64(-1)),
    device: (linkType, resolution = 6, offset = 0) =>
      block(1, u16(linkType), u16(0), u32(0), option(9, Buffer.of(resolution)), option(14, u64(offset)), u32(0)),
    packet: (device, ticks, bytes) =>
      block(6, u32(device), u32(BigInt(ticks) >> 32n), u32(ticks), u32(bytes.length), u32(bytes.length), bytes),
    simple: (bytes) => block(3, u32(bytes.length), bytes),
    secrets: (text) => block(10, u32(0x544c534b), u32(text.length), Buffer.from(text)),
  };
}
