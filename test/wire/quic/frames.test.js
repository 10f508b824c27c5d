import { expect } from "chai";
import { Reader } from "#src/base/bytes/reader.js";
import { Trace } from "#src/base/bytes/trace.js";
import { readFrames } from "#src/wire/quic/frames.js";
import { parametersToJson, readParameters } from "#src/wire/quic/transport-parameters.js";
import { hex } from "../../support/files.js";

/** One of each layout in RFC 9000 19, RFC 9221 4, and the extensions. */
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
  ["IMMEDIATE_ACK", "1f"],
  ["IMMEDIATE_ACK", "40ac"],
  ["ACK_FREQUENCY", "40af 01 02 4400 03"],
  ["RESET_STREAM_AT", "24 04 01 09 05"],
  ["PATH_ACK", "3e 01 05 00 00 01"],
  ["PATH_ACK", "95228c01 01 05 00 00 01 01 02 03"],
  ["PATH_ABANDON", "7e75 01 3e"],
  ["PATH_STATUS_BACKUP", "7e76 01 02"],
  ["PATH_STATUS_AVAILABLE", "7e77 01 02"],
  ["PATH_NEW_CONNECTION_ID", `7e78 01 02 00 02 abcd ${"ee".repeat(16)}`],
  ["PATH_RETIRE_CONNECTION_ID", "7e79 01 02"],
  ["MAX_PATH_ID", "7e7a 04"],
  ["PATHS_BLOCKED", "7e7b 04"],
  ["PATH_CIDS_BLOCKED", "7e7c 01 02"],
  ["ACK_RECEIVE_TIMESTAMPS", "83178307 05 00 00 01 01 00 02 10 11"],
  ["ACK_RECEIVE_TIMESTAMPS", "83178308 05 00 00 01 01 02 03 01 00 01 10"],
  ["OBSERVED_ADDRESS", "809f81a6 01 c0000201 01bb"],
  ["OBSERVED_ADDRESS", `809f81a7 01 ${"20".repeat(16)} 01bb`],
  ["TIME_STAMP", "42f5 10"],
  ["TIME_STAMP", "40b2 10"],
  ["ACK_RECEIVE_TIMESTAMPS", "40b0 05 00 00 01 05 20 01 00 02 10 11"],
  ["ACK_EXTENDED", "40b1 05 00 00 01 00"],
  ["ACK_EXTENDED", "40b1 05 00 00 01 03 01 02 03 05 20 01 00 01 10"],
  ["KNOB", "5550 01 02 02 abcd"],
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
    expect(readFrames(new Reader(hex("01 3d 01")))).to.deep.equal({
      frames: [{ type: "PING" }],
      fault: "frame type 0x3d is unknown",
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

describe("a transport parameter whose key is its id", () => {
  it("has a name and a value in the field tree", () => {
    const trace = new Trace("hello");
    const parameters = readParameters(new Reader(hex("3e 01 04  619e 00  8ff0a002 02 4064  a19bbcd0 02 6869"), trace));
    expect(trace.fields.map(({ name, value }) => [name, value])).to.deep.equal([
      ["initial_max_path_id (0x3e)", "4"],
      ["scone_supported (0x219e)", ""],
      ["max_receive_timestamps_per_ack (0xff0a002)", "100"],
      ["google_debugging_sni (0x219bbcd0)", "hi"],
    ]);
    expect(parametersToJson(parameters)).to.include({ "0x3e": "04", "0xff0a002": "4064" });
  });
});
