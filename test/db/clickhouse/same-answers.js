// What any ClickHouse must answer as a local database does.
import { expect } from "chai";
import fc from "fast-check";
import { quote } from "#src/db/clickhouse/quote.js";
import { columnNamed, columnOf } from "#src/db/fields/field-names.js";
import { FIELDS } from "#src/db/fields/fields.js";
import { filterOf, orderingOf } from "#src/db/filter/selection.js";
import { topOrderingOf } from "#src/db/query/top.js";
import { fixture, recording, tempFile } from "../../support/files.js";
import { changed, crowd, exchange, newHello, pcapFile } from "../../support/packets.js";
import { databaseOf, printed } from "../../support/programs.js";

export const CODE = fixture("cases/text-that-looks-like-code.pcap");

const SELECTIONS = [
  ...[
    'sni == "HOST7.test."',
    "sni != host7.test and not sni contains host",
    'sni matches "^HOST1\\d\\.test$" and client_ip == 10.0.0.0/24',
    `sni contains "'"`,
    "alpn in {h3, alpn} and pq_offered",
    "alpn != h3",
    "ipv6",
    'server == "127.0.0.1:4433" or client contains "[::1]:"',
    "udp.port in {4000..5000} && !retry",
    "initial_max_data > 1048576",
    "initial_max_data == 4611686018427387903",
    "extensions == encrypted_client_hello and groups == X25519MLKEM768",
    'label == "Our probe" or label contains Firefox',
    'client_name == "Our probe" or client_name contains "posing as"',
    "sensor == oslo and response_ms != 1",
    "time >= 2026-03-04T12:00:01Z and time < 2026-03-04T12:00:01.5Z",
    "certificate_names or findings or not sni",
    "transport_parameters.0x1234 == abcd",
    "domain == example.com or quic.version != 1",
    "stack == neqo and transport == quic and outcome == established and handshake_ms > 0",
  ].map((filter) => ({ filter: [filter] })),
  { sni: ["host4?.*"], until: "2026-03-04T12:00:02Z" },
  { alpn: ["a*"] },
  { sniFile: ["host7.test", "*.example.test", "*.host8.test", "h?st19.t*"] },
];

async function collect(rows) {
  const all = [];
  for await (const row of rows) all.push(row);
  return all;
}

function makeSensors() {
  const frames = crowd(7000);
  const odd = changed(newHello({ sni: "" }), ({ extensions }) => {
    const holder = extensions.at(-1);
    holder.body = Buffer.concat([holder.body, Buffer.from("523402abcd", "hex")]);
  });
  const both = [recording("chromium-156"), recording("ngtcp2-other-limits")];
  const berlin = databaseOf(
    pcapFile(frames.slice(0, 12_000)),
    ...both,
    CODE,
    recording("rfc9001"),
    "--sensor",
    "berlin",
  );
  // The other sensor's clock is a little behind, and it has the keys of a connection that both saw.
  const later = pcapFile(frames.slice(11_000).map((bytes, index) => ({ bytes, seconds: 10.9 + index / 1000 })));
  const own = [later, pcapFile(exchange(odd)), recording("firefox-153"), recording("ngtcp2-aes256-ipv6-any")];
  const oslo = databaseOf(...own, ...both, "--keylog", recording("chromium-156", "keys"), "--sensor", "oslo");
  printed(["label", "p1_127ae0", "Our probe", "--db", berlin]);
  const merged = tempFile("merged.db");
  printed(["merge", berlin, oslo, "--db", merged]);
  return { berlin, oslo, merged };
}

let made;

/** Two sensors' databases, which overlap, and their merge. */
export function sensors() {
  made ??= makeSensors();
  return made;
}

/** `opened` gives the local merge's source, and the server that both sensors pushed to with its source. */
export function itAnswersAsTheLocalMerge(opened) {
  for (const names of [
    ["alpn"],
    ["label", "domain"],
    ["client_name"],
    ["groups", "pq_chosen"],
    ["findings"],
    ["initial_max_data"],
    ["initial_max_data", "grease_quic_bit", "stateless_reset_token", "version_information"].map(
      (key) => `server_transport_parameters.${key}`,
    ),
    ["outcome", "stack", "transport"],
  ]) {
    it(`gives the same counts by ${names.join(" and ")}`, async () => {
      const { local, remote } = opened();
      const query = { columns: names.map(columnNamed), filter: filterOf({}) };
      expect(await collect(remote.top(query))).to.deep.equal([...local.top(query)]);
    });

    it(`gives the same stats by ${names.join(" and ")}, in the same order`, async () => {
      const { local, remote } = opened();
      const columns = names.map(columnNamed);
      const sort = ["failed", "handshake_ms_p95:asc", `-${names[0]}`].map((text) => topOrderingOf(text, columns));
      const query = { columns, filter: filterOf({}), hasStats: true, sort };
      expect(await collect(remote.top(query))).to.deep.equal([...local.top(query)]);
    });
  }

  for (const selection of SELECTIONS) {
    it(`gives the same rows for ${JSON.stringify(selection)}`, async () => {
      const { local, remote } = opened();
      // A row's number is each database's own.
      const columns = FIELDS.filter(({ name }) => name !== "id").map(columnOf);
      const query = { columns, filter: filterOf(selection), sort: ["client_ip:desc", "alpn", "uid"].map(orderingOf) };
      const expected = [...local.list(query)];
      expect(expected.length).to.be.within(1, 1000);
      const found = await collect(remote.list(query));
      expect(found).to.have.length(expected.length);
      for (const [index, row] of found.entries()) expect(row).to.deep.equal(expected[index]);
    });
  }

  it("reads any quoted text back as it was", async () => {
    const tricky = ["", "'", "\\", "\\'", "'; DROP TABLE x --", "\0", "\n", "{a:String}", "/*", "\\x41"];
    const texts = [...tricky, ...fc.sample(fc.string({ unit: "binary" }), { seed: 8, numRuns: 300 })];
    const [row] = await opened().server.select(
      `SELECT ${texts.map((text, index) => `hex(${quote(text)}) AS t${index}`)}`,
    );
    expect(Object.values(row)).to.deep.equal(texts.map((text) => Buffer.from(text).toString("hex").toUpperCase()));
  });
}
