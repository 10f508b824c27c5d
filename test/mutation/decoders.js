// Mutations of what lies too deep behind tags and keys for a damaged capture to reach. Each gives a list of results.
import { readFileSync } from "node:fs";
import { attempt, InputError } from "#src/base/bytes/errors.js";
import { Reader } from "#src/base/bytes/reader.js";
import { decodeInnerHello } from "#src/wire/ech/inner-hello.js";
import { readEchKeys } from "#src/wire/ech/pem.js";
import { Http3Connection } from "#src/wire/http3/connection.js";
import { readClientHello } from "#src/wire/tls/client-hello.js";
import { hex } from "../support/files.js";
import { keyed } from "../support/keys.js";
import { changed, RFC_HELLO } from "../support/packets.js";
import { mutated, pick } from "./dice.js";

/** By stream: SETTINGS, QPACK's instructions in both directions, and requests with Huffman codes and dynamic entries. */
const STREAMS = [
  [3, "00 04 03 01 4400 07 01 08"],
  [4, "01 04 0381 10 11 00 02 6869"],
  [2, "02 3fbd01 c0 8c f1e3c2e5f23a6ba0ab90f4ff c1 02 2f61 41 61 01 62 02"],
  [0, "01 11 0000 d1 50 8c f1e3c2e5f23a6ba0ab90f4ff"],
  [7, "03 84 01 48"],
].map(([streamId, data]) => ({ type: "STREAM", streamId, offset: 0, data: hex(data) }));

const ENCODED_INNER = changed(RFC_HELLO, (hello) => {
  hello.extensions = [hello.extensions[0], { code: 0xfd00, body: hex("04 000a 0010") }];
}).subarray(4);
const PEM = readFileSync(keyed("ech.pem"), "utf8");

export const DECODERS = {
  "HTTP/3 stream"(roll) {
    const [connection, damaged] = [new Http3Connection(roll(2) === 1), pick(STREAMS, roll)];
    return STREAMS.flatMap((frame) =>
      connection.receive(frame.streamId & 1 ? "server" : "client", {
        ...frame,
        data: frame === damaged ? mutated(frame.data, roll) : frame.data,
      }),
    );
  },
  "inner hello": (roll) => [
    attempt(() => decodeInnerHello(mutated(ENCODED_INNER, roll), readClientHello(new Reader(RFC_HELLO)))),
  ],
  "ECH key"(roll) {
    const body = pick(PEM.match(/(?<=-\n)[^-]+/g), roll);
    const text = PEM.replace(body, `${mutated(Buffer.from(body, "base64"), roll).toString("base64")}\n`);
    try {
      return readEchKeys(text);
    } catch (error) {
      if (error instanceof InputError) return [error];
      throw error;
    }
  },
};
