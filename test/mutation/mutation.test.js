import { expect } from "chai";
import { KINDS, tryMutation } from "./mutate.js";

const SEEDS = 100;

/** That some mutations reach the decoders that they are meant for. */
const REACHES = {
  hello: ({ status }) => status === "malformed",
  payload: ({ status }) => status === "incomplete",
  answer: ({ findings }) => findings.includes("malformed_hello"),
  wrapping: ({ findings }) => findings.includes("found_by_search"),
  "ICMP error": ({ icmp_error }) => icmp_error === "port_unreachable",
  fragment: ({ findings }) => findings.includes("overlapping_fragments"),
  "extension frame": ({ findings, status }) => findings.includes("forbidden_frame") && status === "complete",
  "SCONE packet": ({ sni }) => sni === "example.test",
  "compressed file": ({ sni }) => sni === "example.com",
  "text dump": ({ status }) => status === "truncated",
  "HTTP/3 stream": ({ streamId, lines }) => streamId === 4 && lines?.length > 0,
  "inner hello": ({ message }) => /refers to extension/.test(message),
  "ECH key": ({ message }) => /ECHCONFIG is malformed/.test(message),
  "TLS record": ({ transport, status }) => transport === "tcp" && status === "malformed",
  "TCP segment": ({ transport, status }) => transport === "tcp" && status === "incomplete",
  CHLO: ({ quic_version, status }) => /^0x5130/.test(quic_version) && status === "malformed",
  "Google packet": ({ sni }) => sni === "google.test",
  "order of packets": ({ answered_from }) => answered_from !== null,
  "keyed payload": ({ negotiated_alpn, h3_settings }) => negotiated_alpn && h3_settings,
};

describe("mutations", () => {
  for (const kind of KINDS) {
    it(`of the kind "${kind}" end no run and hide no later packet`, async () => {
      const records = [];
      for (let seed = 0; seed < SEEDS; seed++) records.push(...(await tryMutation(kind, seed)));
      if (REACHES[kind]) expect(records.some(REACHES[kind])).to.equal(true);
    });
  }
});
