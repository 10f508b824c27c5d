import { expect } from "chai";
import fc from "fast-check";
import { Writer } from "#src/base/bytes/writer.js";
import { Http3Connection } from "#src/wire/http3/connection.js";
import { decodeHuffman } from "#src/wire/http3/huffman.js";
import { formatLine } from "#src/wire/http3/primitives.js";
import { staticEntry } from "#src/wire/http3/static-table.js";
import { hex } from "../../support/files.js";

const [ENCODER, CONTROL, DECODER] = [2, 3, 7];

const frame = (type, payload) => new Writer().varint(type).opaque("varint", payload).finish();
const headers = (...parts) => frame(1, Buffer.concat(parts.map((part) => (part.trim ? hex(part) : part))));

function integer(flags, bits, value) {
  const mask = (1 << bits) - 1;
  if (value < mask) return Buffer.of(flags | value);
  const bytes = [flags | mask];
  for (value -= mask; value >= 128; value >>= 7) bytes.push(128 | value);
  return Buffer.from([...bytes, value]);
}

const literal = (text) => Buffer.concat([integer(0, 7, Buffer.byteLength(text)), Buffer.from(text)]);
const insertPath = (path) => Buffer.concat([hex("c1"), literal(path)]);

/** A connection whose client has opened its encoder stream, and whose server allows a table of this capacity. */
class Peers {
  connection = new Http3Connection(true);
  offsets = new Map();
  /** By stream: each field section's lines. */
  sections = {};
  shown = [];

  constructor(capacity) {
    this.send(ENCODER, hex("02"));
    if (capacity !== undefined) this.allow(capacity);
  }

  allow(capacity) {
    this.send(CONTROL, Buffer.concat([hex("00"), frame(4, new Writer().u8(1).varint(capacity).finish())]));
  }

  /** The next frame of a stream, for `deliver`. The odd streams here are the server's. */
  next(streamId, data) {
    const offset = this.offsets.get(streamId) ?? 0;
    this.offsets.set(streamId, offset + data.length);
    return { type: "STREAM", streamId, offset, data };
  }

  deliver(piece) {
    for (const { streamId, lines, tree } of this.connection.receive(piece.streamId & 1 ? "server" : "client", piece)) {
      if (lines) this.sections[streamId] = [...(this.sections[streamId] ?? []), lines.map(formatLine)];
      this.shown.push(...tree.children.map(({ name, value }) => `${name}: ${value}`));
    }
  }

  send(streamId, ...parts) {
    this.deliver(this.next(streamId, Buffer.concat(parts)));
  }

  problem(streamId) {
    return this.connection.problemOn("client", streamId);
  }
}

const APPENDIX_B = [
  [0, headers("0000 510b 2f69 6e64 6578 2e68 746d 6c")],
  [ENCODER, hex("3fbd01 c00f 7777 772e 6578 616d 706c 652e 636f 6d c10c 2f73 616d 706c 652f 7061 7468")],
  [4, headers("0381 10 11")],
  [DECODER, hex("03 84")],
  [ENCODER, hex("4a63 7573 746f 6d2d 6b65 790c 6375 7374 6f6d 2d76 616c 7565")],
  [DECODER, hex("01")],
  [ENCODER, hex("02")],
  [8, headers("0500 80 c1 81")],
  [DECODER, hex("48")],
];
const APPENDIX_B_FIELDS = {
  0: [[":path: /index.html"]],
  4: [[":authority: www.example.com", ":path: /sample/path"]],
  8: [[":authority: www.example.com", ":path: /", "custom-key: custom-value"]],
};

describe("QPACK", () => {
  it("decodes RFC 9204's Appendix B, up to its eviction", () => {
    const peers = new Peers(220);
    for (const [stream, bytes] of APPENDIX_B) peers.send(stream, bytes);
    expect(peers.sections).to.deep.equal(APPENDIX_B_FIELDS);
    expect(peers.shown).to.include.members([
      "Set dynamic table capacity: 220",
      "Section acknowledgment: stream 4",
      "Insert count increment: 1",
      "Duplicate: :authority: www.example.com [becomes dynamic 3]",
      "Stream cancellation: stream 8",
    ]);

    peers.send(ENCODER, hex("810d 6375 7374 6f6d 2d76 616c 7565 32"));
    peers.send(12, headers("0600 80 83"));
    peers.send(16, headers("0600 84"));
    expect(peers.sections[12]).to.deep.equal([["custom-key: custom-value2", ":path: /sample/path"]]);
    expect(peers.problem(16)).to.include("has evicted entry 0");
  });

  it("gives the same however the streams are cut, reordered and repeated", () => {
    const cuts = fc.integer({ min: 1, max: 20 }).chain((size) => {
      const peers = new Peers();
      const pieces = [[CONTROL, hex("00 0403 01 40dc")], ...APPENDIX_B].flatMap(([stream, bytes]) =>
        Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
          peers.next(stream, bytes.subarray(index * size, (index + 1) * size)),
        ),
      );
      return fc.shuffledSubarray([...pieces, ...pieces], { minLength: 2 * pieces.length });
    });
    fc.assert(
      fc.property(cuts, (pieces) => {
        const peers = new Peers();
        for (const piece of pieces) peers.deliver(piece);
        expect(peers.sections).to.deep.equal(APPENDIX_B_FIELDS);
      }),
    );
  });

  it("reads literal names, and names from the dynamic table before and after the base", () => {
    const peers = new Peers(220);
    peers.send(ENCODER, hex("3fbd01"), insertPath("/a"), hex("c0"), literal("b"));
    peers.send(0, headers("0380 40", literal("/c"), "08", literal("é"), "33 782d79", literal("z")));
    expect(peers.sections[0]).to.deep.equal([[":path: /c", ":authority: é", "x-y: z"]]);
  });

  it("follows the required insert count as it wraps around", () => {
    const peers = new Peers(128);
    peers.send(ENCODER, integer(0x20, 5, 128));
    for (let count = 1; count <= 30; count++) {
      peers.send(4 * count, headers(Buffer.of((count % 8) + 1), "00 80"));
      peers.send(ENCODER, insertPath(`/${count}`));
      expect(peers.sections[4 * count]).to.deep.equal([[`:path: /${count}`]]);
    }
  });

  it("does not take old entries for new ones when the capture missed a whole turn of the count", () => {
    const peers = new Peers(128);
    peers.send(ENCODER, integer(0x20, 5, 128), insertPath("/1"));
    for (let count = 2; count < 9; count++) peers.next(ENCODER, insertPath(`/${count}`));
    peers.send(ENCODER, insertPath("/9"));
    peers.send(0, headers("02 00 80"));
    peers.send(4, headers("0000 d1"));
    expect(peers.sections).to.deep.equal({ 4: [[":method: GET"]] });
    expect(peers.problem(0)).to.include("encoder stream that is not in the capture");
  });

  it("decodes before the server's SETTINGS, as 0-RTT needs, unless the count could have wrapped", () => {
    const peers = new Peers();
    peers.send(ENCODER, integer(0x20, 5, 128), insertPath("/1"));
    peers.send(0, headers("02 00 80"));
    for (let count = 2; count <= 9; count++) peers.send(ENCODER, insertPath(`/${count}`));
    peers.send(4, headers("02 00 80"));
    expect(peers.problem(4)).to.include("SETTINGS");
    peers.allow(128);
    expect(peers.sections).to.deep.equal({ 0: [[":path: /1"]], 4: [[":path: /9"]] });
  });

  it("has the 99 static entries", () => {
    expect([0, 17, 41, 54, 63, 71, 85, 98].map((index) => formatLine(staticEntry(index)))).to.deep.equal([
      ":authority: ",
      ":method: GET",
      "cache-control: public, max-age=31536000",
      "content-type: text/plain;charset=utf-8",
      ":status: 100",
      ":status: 500",
      "content-security-policy: script-src 'none'; object-src 'none'; base-uri 'none'",
      "x-frame-options: sameorigin",
    ]);
    expect(() => staticEntry(99)).to.throw("no entry 99");
  });

  it("decodes RFC 7541's Huffman strings and longest codes, and refuses EOS and wrong padding", () => {
    const text = (coded) => Buffer.from(decodeHuffman(hex(coded))).toString("latin1");
    expect(["f1e3c2e5f23a6ba0ab90f4ff", "25a849e95bb8e8b4bf", "fffffff3", "fffffbbf", ""].map(text)).to.deep.equal([
      "www.example.com",
      "custom-value",
      "\n",
      "\xff",
      "",
    ]);
    expect(() => text("ffffffff")).to.throw("EOS");
    for (const coded of ["18", "1fff"]) expect(() => text(coded)).to.throw("padding");
  });

  const MALFORMED = {
    "": "needs 1 bytes",
    "0000 ff40": "no entry 127",
    "0000 80": "no entry -1",
    "0000 10": "beyond the required insert count",
    "0080": "base is negative",
    "0000 5105 2f": "Value at offset",
    "0000 ff ffffffffffffffffffff": "no entry Infinity",
    "7f00": "no required insert count is encoded as 127",
  };
  for (const [section, reason] of Object.entries(MALFORMED)) {
    it(`says of the section "${section}": ${reason}`, () => {
      const peers = new Peers(220);
      peers.send(0, headers(section));
      expect([peers.sections[0], peers.problem(0)]).to.satisfy(([lines, why]) => !lines && why.includes(reason));
    });
  }

  it("names what broke the encoder stream in the requests that depend on it", () => {
    const peers = new Peers(220);
    peers.send(ENCODER, insertPath("/a"));
    peers.send(0, headers("02 00 80"));
    expect(peers.problem(0)).to.include("larger than the table's capacity of 0");
  });
});

describe("an HTTP/3 stream", () => {
  it("gives its SETTINGS once the pieces are there, in any order", () => {
    const connection = new Http3Connection();
    const receive = (offset, data) => connection.receive("client", { streamId: 2, offset, data: hex(data) });
    expect(receive(3, "01 4400 33 01")).to.deep.equal([]);
    expect(receive(0, "00 04 05")[1].settings).to.deep.equal({ qpack_max_table_capacity: 1024, h3_datagram: 1 });
  });

  it("gives trailers after a body that the capture missed, and passes over unknown frames", () => {
    const peers = new Peers(0);
    peers.send(0, frame(0x21, hex("0102")), headers("0000 d4"), hex("00 4400"));
    peers.next(0, Buffer.alloc(1024));
    peers.send(0, headers("0000 c2"));
    expect([peers.sections[0], peers.problem(0)]).to.deep.equal([[[":method: POST"], ["age: 0"]], undefined]);
  });

  it("says where the capture lacks its bytes", () => {
    const peers = new Peers(0);
    peers.next(0, hex("0103"));
    peers.send(0, hex("0000 d1"));
    peers.send(4, hex("0103 00"));
    expect(peers.problem(0)).to.include("at offset 0");
    expect(peers.problem(4)).to.include("from offset 3 on");
  });

  it("shows a push promise's fields without taking them for a response, and leaves WebTransport alone", () => {
    const peers = new Peers(0);
    peers.send(0, frame(5, hex("01 0000 d1")));
    peers.send(4, hex("4041 00"), headers("0000 d4"));
    expect(peers.shown).to.include("Field: :method: GET [static 17]");
    expect([peers.sections, peers.connection.holdsRequest(4)]).to.deep.equal([{}, false]);
  });
});

describe("HTTP/3's limits", () => {
  const large = "x".repeat(200_000);

  it("refuse a field section by its length, before it arrives", () => {
    const peers = new Peers(0);
    peers.send(
      0,
      new Writer()
        .u8(1)
        .varint(2 ** 40)
        .finish(),
    );
    expect(peers.problem(0)).to.include("over the limit of 256 KiB");
  });

  it("refuse a few bytes that decode to many", () => {
    const peers = new Peers(2 ** 20);
    peers.send(ENCODER, integer(0x20, 5, 2 ** 20), insertPath(large));
    peers.send(0, headers("0200", "80".repeat(6)));
    expect(peers.problem(0)).to.include("decoded fields are over the limit");
  });

  it("bound the table and an instruction, whatever capacity was allowed", () => {
    for (const [instructions, reason] of [
      [[insertPath(large), Buffer.alloc(6)], "dynamic table is over the limit"],
      [[insertPath(large + large).subarray(0, 300_000)], "instruction is over the limit"],
    ]) {
      const peers = new Peers(2 ** 30);
      peers.send(ENCODER, integer(0x20, 5, 2 ** 30), ...instructions);
      peers.send(0, headers("0800 80"));
      expect(peers.problem(0)).to.include(reason);
    }
  });

  it("give up the stream that has been blocked longest, and keep the others", () => {
    for (const [count, rest, reason] of [
      [21, [hex("51"), literal(large)], "bytes that wait are over the limit"],
      [1025, [], "blocked streams are over the limit"],
    ]) {
      const peers = new Peers(220);
      for (let index = 0; index < count; index++) peers.send(4 * index, headers("0200 80", ...rest));
      peers.send(ENCODER, hex("3fbd01"), insertPath("/a"));
      expect(peers.problem(0)).to.include(reason);
      expect(Object.keys(peers.sections)).to.have.length(count - 1);
    }
  });
});
