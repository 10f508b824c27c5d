import { expect } from "chai";
import { toHex, toText } from "#src/base/bytes/bytes.js";
import { InputError } from "#src/base/bytes/errors.js";
import { csvLine, tsvCell } from "#src/base/text/delimited.js";
import { parseHex } from "#src/base/text/hex-text.js";
import { printable, printableJson } from "#src/base/text/printable.js";
import { decodeTextFile } from "#src/base/text/text-file.js";

describe("hex as people paste it", () => {
  const BYTES = "c00000000108616263646566303132333435";
  const FORMS = {
    "in upper case, wrapped inside a byte": "C00000000108616\r\n263646566303132333435\r\n",
    "with colons": BYTES.replace(/..\B/g, "$&:"),
    "with 0x in front": `0x${BYTES}`,
    "as a C array": `char packet[] = { /* 18 bytes */\n${BYTES.replace(/../g, "0x$&, ")}};`,
    "as an escaped string": `"${BYTES.replace(/../g, "\\x$&")}"`,
    "from xxd":
      "00000000: c000 0000 0108 6162 6364 6566 3031 3233  ......abcdef0123\n00000010: 3435                                     45\n",
    "from xxd with colour codes":
      "00000000: \x1b[1;31mc0\x1b[0m00 0000 0108 6162 6364 6566 3031 3233  \x1b[1;31m.\x1b[0m.....abcdef0123\n00000010: \x1b[1;32m3435\x1b[0m  45\n",
    "with a part that grep has coloured": `\x1b[01;31m\x1b[K${BYTES.slice(0, 4)}\x1b[m\x1b[K${BYTES.slice(4)}`,
    "from Wireshark":
      "0000   c0 00 00 00 01 08 61 62 63 64 65 66 30 31 32 33   ......abcdef0123\n0010   34 35                                             45\n",
    "from hexdump -C":
      "00000000  c0 00 00 00 01 08 61 62  63 64 65 66 30 31 32 33  |......abcdef0123|\n00000010  34 35  |45|\n00000012\n",
    "from tcpdump -x":
      "12:00:00.0 IP a > b: UDP\n\t0x0000:  c000 0000 0108 6162 6364 6566 3031 3233\n\t0x0010:  3435\n",
  };
  for (const [name, text] of Object.entries(FORMS))
    it(`is read ${name}`, () => expect(toHex(parseHex(text))).to.equal(BYTES));

  it("is read in UTF-16 of either order, with or without a mark", () => {
    for (const mark of ["", "\ufeff"]) {
      const little = Buffer.from(mark + BYTES, "utf16le");
      for (const file of [little, Buffer.from(little).swap16(), Buffer.from(mark + BYTES)])
        expect(decodeTextFile(file)).to.equal(BYTES);
    }
  });

  it("gets an error that names the place or the cause", () => {
    expect(() => parseHex("c000\n00g1")).to.throw(InputError, '"g" at line 2, column 3');
    expect(() => parseHex("c00")).to.throw(InputError, "odd");
    expect(() => parseHex("0000  c0 00\n0010  01 02")).to.throw(InputError, "line 2 of the dump");
  });
});

describe("captured text", () => {
  it("is UTF-8 where it can be, and otherwise one character a byte", () => {
    expect([toText(Buffer.from("bücher")), toText(Uint8Array.of(0x61, 0xff, 0xc3))]).to.deep.equal(["bücher", "aÿÃ"]);
  });

  it("cannot steer a terminal", () => {
    const text = "\x1b[2J\x9b\u202e\n";
    expect(printable(text)).to.equal("\\x1b[2J\\x9b\\u{202e}\\x0a");
    expect(printableJson(text)).to.match(/^[ -~]+$/);
    expect(JSON.parse(printableJson(text))).to.equal(text);
  });

  it("cannot run as a formula, or leave its cell", () => {
    expect(csvLine(["=1+1", " @x", -1, 'a,"b"', null])).to.equal(`'=1+1,' @x,-1,"a,""b""",\n`);
    expect(["+1", "a\tb\nc\\", '"=1"'].map(tsvCell).join("\t")).to.equal(`'+1\ta\\tb\\nc\\\\\t'"=1"`);
  });
});
