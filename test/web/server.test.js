import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { expect } from "chai";
import { jsonLines, recording, tempFolder } from "../support/files.js";
import { crowd, exchange, newHello, pcapFile } from "../support/packets.js";
import { databaseOf, eventually, needs, printed, refusal, rows, start } from "../support/programs.js";
import { onTerminal } from "../support/terminal.js";
import { startViewer } from "../support/viewer.js";

describe("the viewer's server", () => {
  let [database, viewer] = [];
  before(async () => {
    database = databaseOf(
      pcapFile([...crowd(300), ...exchange(newHello({ sni: `${"a".repeat(60)}!` }))]),
      recording("chromium-156"),
    );
    viewer = await startViewer(["--db", database, "--max-upload", "1", "--timeout", "600"]);
  });
  after(() => viewer?.stop());

  /** Not fetch, which would put its own Host and tidy the path. */
  async function call(path, { body, ...options } = {}) {
    const [response] = await once(
      request(viewer.url, { path, method: body ? "POST" : "GET", agent: false, ...options }).end(body),
      "response",
    );
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }
  const get = async (route, parameters) =>
    JSON.parse((await call(`/api/${route}?${new URLSearchParams(parameters)}`)).body);

  it("listens on 127.0.0.1, and says so when the port is taken", () => {
    expect(viewer.url).to.match(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    expect(refusal(["serve", "--db", database, "--port", new URL(viewer.url).port])).to.include("is in use");
  });

  it("gives pages of what `list` gives, and the same CSV", async () => {
    const [filter, sort] = ["sni contains host1", "sni:desc"];
    const args = ["list", "--db", database, "-Y", filter, "--sort", sort];
    const all = rows(args);
    expect(await get("handshakes", { filter, sort, limit: 5 })).to.deep.equal({
      total: 66,
      rows: all.slice(0, 5),
      position: null,
    });
    expect(await get("handshakes", { filter, sort, offset: 60, locate: all[7].id })).to.deep.equal({
      total: 66,
      rows: all.slice(60),
      position: 7,
    });
    expect((await call(`/api/handshakes.csv?${new URLSearchParams({ filter, sort })}`)).body).to.equal(
      printed([...args, "--format", "csv"]),
    );
  });

  it("gives the trees that `show` gives, and an overview that adds up", async () => {
    expect((await get("handshakes/302")).frames).to.deep.equal(rows(["show", "302", "--keys", "--db", database]));
    const { total, timeline, shares, top } = await get("overview");
    expect([total, timeline.counts.reduce((sum, count) => sum + count), shares.pq_offered, top.alpn]).to.deep.equal([
      305,
      305,
      4,
      [{ alpn: "h3", count: 305 }],
    ]);
  });

  it("points at a filter's mistake", async () => {
    expect(await get("handshakes", { filter: "retry and snii" })).to.include({ start: 10, length: 4 });
  });

  it("refuses a foreign Host, Origin or site", async () => {
    for (const headers of [
      { host: "rebound.test" },
      { host: "127.0.0.1.rebound.test" },
      { origin: "http://other.test" },
      { origin: "null" },
      { "sec-fetch-site": "cross-site" },
    ]) {
      expect((await call("/api/handshakes", { headers })).status).to.equal(403);
      expect((await call("/api/captures", { headers, body: "x" })).status).to.equal(403);
      expect((await call("/api/label?id=1&label=x", { headers, method: "POST" })).status).to.equal(403);
    }
    expect((await call("/")).headers["content-security-policy"]).to.match(/^default-src 'none'; script-src 'self';/);
  });

  it("with --token, answers only to the secret in its URL", async () => {
    const guarded = await startViewer(["--db", database, "--token"]);
    try {
      const { origin, searchParams } = new URL(guarded.url);
      const token = searchParams.get("token");
      expect(token).to.match(/^[0-9a-f]{32}$/);
      const statusOf = async (route, options) => (await fetch(`${origin}/api/${route}`, options)).status;
      for (const route of ["info", "handshakes", "handshakes/1", "handshakes.csv", "handshakes.pcap"]) {
        const statuses = [
          statusOf(route),
          statusOf(`${route}?token=${token.slice(1)}`),
          statusOf(`${route}?token=${token}`),
          statusOf(route, { headers: { authorization: `Bearer ${token}` } }),
        ];
        expect(await Promise.all(statuses), route).to.deep.equal([401, 401, 200, 200]);
      }
      expect(await statusOf("captures", { method: "POST", body: "x" })).to.equal(401);
      expect(await statusOf("label?id=1&label=x", { method: "POST" })).to.equal(401);
      expect(await statusOf(`label?id=1&label=x&token=${token}`)).to.equal(404);
    } finally {
      await guarded.stop();
    }
  });

  it("has a token on a terminal, unless it is told not to", async function () {
    needs(this, "script");
    for (const [flags, search] of [
      [[], /^\?token=/],
      [["--no-token"], /^$/],
    ]) {
      const shell = start("script", onTerminal(["serve", "--port", "0", "--db", database, ...flags]));
      const url = await eventually(() => /(http\S+)\s/.exec(shell.stdout)?.[1]).finally(() =>
        shell.child.stdin.write("\x03"),
      );
      await shell.ended;
      expect(new URL(url).search).to.match(search);
    }
  });

  it("takes no file path and no SQL", async () => {
    const path = recording("firefox-153");
    for (const route of [
      "/../package.json",
      "/%2e%2e/bundle/main.cjs",
      `/api/ingest?path=${path}`,
      "/api/keys",
      "/api/sql?query=SELECT+1",
      "/api/constructor",
    ]) {
      expect((await call(route)).status, route).to.equal(404);
    }
    expect((await get("diff", { a: path, b: "1" })).error).to.include("is no capture file, handshake id");
    expect((await get("handshakes", { sort: "id; DROP TABLE records" })).error).to.include("there is no field");
  });

  /** Takes minutes over all rows. No single value has so many ways to try that the limit for one pattern is timed. */
  const slowQuery = new URLSearchParams({
    filter: Array.from(
      { length: 60 },
      (_, index) => `client_random matches "${"(.|.)".repeat(13)}(?<=\\\\1#${index})"`,
    ).join(" or "),
  });

  it("answers others while a filter is slow", async () => {
    const left = new AbortController();
    const slow = call(`/api/handshakes?${slowQuery}`, { signal: left.signal }).catch(({ name }) => name);
    for (const _ of ["now", "once it surely runs"]) expect((await get("handshakes")).total).to.equal(305);
    left.abort();
    expect(await slow).to.equal("AbortError");
  });

  it("stops a slow filter, and answers again", async () => {
    const hasty = await startViewer(["--db", database, "--timeout", "1"]);
    try {
      const answer = await fetch(`${hasty.url}api/handshakes?${slowQuery}`);
      expect([answer.status, (await answer.json()).error]).to.satisfy(
        ([status, error]) => status === 503 && error.includes("took more than 1 s"),
      );
      await eventually(async () => (await fetch(`${hasty.url}api/handshakes?limit=1`)).ok);
    } finally {
      await hasty.stop();
    }
  });

  it("refuses an upload that is too large, announced or not, or is no capture", async () => {
    for (const headers of [{}, { "transfer-encoding": "chunked" }]) {
      expect(
        (
          await call("/api/captures", {
            headers: { connection: "keep-alive", ...headers },
            body: Buffer.alloc(1_000_001),
          })
        ).status,
      ).to.equal(413);
    }
    expect(await call("/api/captures?name=notes.txt", { body: "hello" })).to.satisfy(
      ({ status, body }) => status === 400 && body.includes("notes.txt: is text"),
    );
  });

  it("ingests an upload under its bare name, and shows its packets", async () => {
    const { body } = await call("/api/captures?name=../../retry.pcap", {
      body: readFileSync(recording("ngtcp2-retry")),
    });
    expect(jsonLines(body).at(-1)).to.deep.equal({ name: "retry.pcap", handshakes: 1, added: 1, warnings: [] });
    expect((await get("handshakes/306")).notice).to.equal(null);
  });

  it("leaves no file behind with -r", async () => {
    const cwd = tempFolder();
    const passing = await startViewer(["-r", recording("rfc9001")], { cwd, env: { TMPDIR: cwd } });
    expect((await (await fetch(`${passing.url}api/handshakes`)).json()).total).to.equal(1);
    expect([await passing.stop("SIGINT"), readdirSync(cwd)]).to.deep.equal([0, []]);
  });
});
