import { expect } from "chai";
import { Reader } from "#src/bytes/reader.js";
import { readFrames } from "#src/quic/frames.js";
import { parametersToJson, readParameters } from "#src/quic/transport-parameters.js";
import { hex } from "../support/files.js";

/** One of each type in RFC 9000 19 and RFC 9221 4. */
const FRAMES = [
  ["PING", "01"],
  ["ACK", "02 05 00 01 01 00 01"],
  ["ACK", "03 05 00 00 01 01 02 03"],
  ["RESET_STREAM", "04 04 01 09"],
  ["STOP_SENDING", "05 04 01"],
  ["CRYPTO", "06 4100 02 abcd"],
  ["NEW_TOKEN", "07 02 abcd"],
  ["STREAM", "0f 04 07 02 abcd"],
  ["MAX_DATA", "10 4400"],
  ["MAX_STREAM_DATA", "11 04 4400"],
  ["MAX_STREAMS", "12 10"],
  ["MAX_STREAMS", "13 10"],
  ["DATA_BLOCKED", "14 10"],
  ["STREAM_DATA_BLOCKED", "15 04 10"],
  ["STREAMS_BLOCKED", "16 10"],
  ["STREAMS_BLOCKED", "17 10"],
  ["NEW_CONNECTION_ID", `18 01 00 02 abcd ${"ee".repeat(16)}`],
  ["RETIRE_CONNECTION_ID", "19 01"],
  ["PATH_CHALLENGE", "1a 0102030405060708"],
  ["PATH_RESPONSE", "1b 0102030405060708"],
  ["CONNECTION_CLOSE", "1c 0a 06 02 6869"],
  ["CONNECTION_CLOSE", "1d 4100 02 6869"],
  ["HANDSHAKE_DONE", "1e"],
  ["DATAGRAM", "31 02 abcd"],
];

describe("frames", () => {
  it("of every type are read to their exact end", () => {
    const { frames, fault } = readFrames(
      new Reader(hex(`0000000000 ${FRAMES.map(([, bytes]) => bytes).join("")} 30ff`)),
    );
    expect(fault).to.equal(undefined);
    expect(frames.map(({ type }) => type)).to.deep.equal(["PADDING", ...FRAMES.map(([type]) => type), "DATAGRAM"]);
  });

  it("fail cleanly on every prefix", () => {
    for (const bytes of FRAMES.map(([, text]) => hex(text))) {
      for (let length = 1; length < bytes.length; length++) {
        expect(readFrames(new Reader(bytes.subarray(0, length))).fault).to.match(/needs \d+ bytes/);
      }
    }
  });

  it("before an unknown one are kept", () => {
    expect(readFrames(new Reader(hex("01 3f 01")))).to.deep.equal({
      frames: [{ type: "PING" }],
      fault: "frame type 0x3f is unknown",
    });
  });
});

describe("transport parameters", () => {
  const read = (text, isDraft = false) => parametersToJson(readParameters(new Reader(hex(text)), isDraft));

  it("keep exact values, unknown ids, and the bytes of a malformed value", () => {
    expect(
      read("04 08 ffffffffffffffff  0c 00  ffffffffffffffff 01 aa  01 02 0102  11 08 00000001 6b3343cf"),
    ).to.deep.equal({
      initial_max_data: "4611686018427387903",
      disable_active_migration: true,
      "0x3fffffffffffffff": "aa",
      max_idle_timeout: "0x0102",
      version_information: { chosen_version: "0x00000001", available_versions: ["0x6b3343cf"] },
    });
  });

  it("are read in the layout of drafts before 27", () => {
    expect(read("0006 0001 0002 4064", true)).to.deep.equal({ max_idle_timeout: 100 });
  });
});
