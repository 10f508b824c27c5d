// Holds a build of the native kernel against node:crypto and zlib. Usage: node kernel-properties.js KERNEL.node
import { hash } from "node:crypto";
import { createRequire } from "node:module";
import { crc32 } from "node:zlib";
import { expect } from "chai";
import fc from "fast-check";
import { initialKeys } from "#src/wire/quic/keys.js";
import { openPacket, sealPacket } from "#src/wire/quic/protection.js";
import { FAMILIES } from "#src/wire/quic/versions.js";

const kernel = createRequire(import.meta.url)(process.argv[2]);
const check = (numRuns, ...parts) => fc.assert(fc.property(...parts), { seed: 9001, numRuns });
const bytes = (minLength, maxLength) => fc.uint8Array({ minLength, maxLength, size: "max" });
/** In an allocation of its own, so that a sanitizer sees a read past its end. */
const alone = (...parts) => new Uint8Array(Buffer.concat(parts));

function keysOf(family, dcid) {
  const sides = ["client", "server"].map((side) => initialKeys(family, dcid, side));
  const native = new Uint8Array(88);
  kernel.derive(family.salt, Buffer.from(family.labelPrefix), dcid, native);
  expect(native).to.deep.equal(alone(...sides.flatMap(({ key, iv, hp }) => [key, iv, hp])));
  return { sides, native };
}

// Every length at which SHA-256's padding differs.
for (let length = 0; length <= 255; length++) keysOf(FAMILIES[0], alone(Buffer.alloc(length, length)));

const packets = fc.record({
  dcid: bytes(0, 255),
  side: fc.nat(1),
  before: bytes(0, 40),
  header: bytes(1, 80),
  payload: bytes(3, 1500),
  number: fc.oneof(
    fc.nat(300),
    fc.maxSafeNat().map((number) => number % 2 ** 48),
  ),
  behind: fc.integer({ min: 1, max: 100 }),
  harm: fc.constantFrom("none", "none", "flip", "cut", "side"),
  where: fc.nat(),
});

for (const family of FAMILIES) {
  check(150, packets, ({ dcid, side, before, header, payload, number, behind, harm, where }) => {
    const { sides, native } = keysOf(family, dcid);
    const truncated = Buffer.from(number.toString(16).padStart(16, "0"), "hex").subarray(7 - (header[0] & 3));
    let packet = sealPacket(sides[side], { bytes: alone(header, truncated), packetNumber: number }, payload);
    if (harm === "flip") packet[where % packet.length] ^= 1 << (where % 8);
    if (harm === "cut") packet = packet.subarray(0, header.length + (where % (packet.length - header.length)));
    const [opener, largest] = [harm === "side" ? 1 - side : side, Math.max(-1, number - behind)];

    const [datagram, plain, start] = [alone(before, packet), new Uint8Array(packet.length), before.length];
    const found = kernel.open(native, opener, datagram, start, start + header.length, datagram.length, largest, plain);
    const expected = openPacket(sides[opener], packet, header.length, largest);
    expect(found).to.equal(expected?.packetNumber ?? -1);
    expect(found).to.equal(harm === "none" ? number : -1);
    expect(datagram).to.deep.equal(alone(before, packet));
    if (expected) expect(plain.subarray(0, -16)).to.deep.equal(alone(header, truncated, payload));
  });
}

check(300, bytes(0, 3000), (data) => {
  const digest = new Uint8Array(32);
  kernel.sha256(alone(data), digest);
  expect(digest).to.deep.equal(alone(hash("sha256", data, "buffer")));
});
expect(() => kernel.sha256(new Uint8Array(1), new Uint8Array(31))).to.throw(RangeError);

if (kernel.crc32) {
  check(
    1000,
    fc.oneof(bytes(0, 150), bytes(0, 1500)),
    (data) => kernel.crc32(alone(data)) >>> 0 === crc32(Buffer.from(data)),
  );
  expect(() => kernel.crc32("text")).to.throw(RangeError);
}

const offsets = fc.oneof(
  fc.integer({ min: -2, max: 130 }),
  fc.constantFrom(0.5, 2 ** 31, 2 ** 32, -(2 ** 31), Number.NaN, "1"),
);
check(20_000, offsets, offsets, offsets, fc.nat(128), (start, numberAt, end, room) => {
  const open = () =>
    kernel.open(new Uint8Array(88), 0, new Uint8Array(100), start, numberAt, end, -1, new Uint8Array(room));
  const fits = start >= 0 && start < numberAt && numberAt <= end && end <= 100 && end - start <= room;
  if (fits && [start, numberAt, end].every(Number.isInteger)) expect(open()).to.equal(-1);
  else expect(open).to.throw(RangeError);
});

const sound = {
  derive: [new Uint8Array(20), Buffer.from("quic"), new Uint8Array(8), new Uint8Array(88)],
  sha256: [new Uint8Array(5), new Uint8Array(32)],
  open: [new Uint8Array(88), 0, new Uint8Array(100), 0, 10, 100, -1, new Uint8Array(100)],
};
for (const [name, args] of Object.entries(sound)) {
  kernel[name](...args);
  for (const index of args.keys()) {
    for (const wrong of [undefined, "text", {}, new ArrayBuffer(88), -2]) {
      expect(() => kernel[name](...args.with(index, wrong)), `${name} ${index}`).to.throw(RangeError);
    }
  }
}
for (const index of [0, 1, 3])
  expect(() => kernel.derive(...sound.derive.with(index, new Uint8Array(87)))).to.throw(RangeError);
for (const [index, wrong] of [
  [0, new Uint8Array(87)],
  [1, 2],
  [7, sound.open[2]],
]) {
  expect(() => kernel.open(...sound.open.with(index, wrong))).to.throw(RangeError);
}
console.log("all properties hold");
