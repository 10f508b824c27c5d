import { copyFileSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { receiveUpload } from "#src/web/upload.js";
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { sealFlight } from "#src/wire/quic/initial.js";
import { ROOT, recording, tempFile, tempFolder } from "../support/files.js";
import { newHello, pcapFile, RFC_DCID } from "../support/packets.js";
import { databaseOf, eventually, printed, quicsift } from "../support/programs.js";
import { newPage, openPage, startBrowser, startViewer } from "../support/viewer.js";

const KEYS = recording("firefox-153", "keys");

describe("the viewer's uploads of keys, and its downloads", () => {
  let [viewer, folder, database, gone] = [];
  before(async () => {
    [folder, gone] = [tempFolder(), tempFile("gone.pcap")];
    copyFileSync(recording("ngtcp2-retry"), gone);
    database = databaseOf(recording("firefox-153"), gone);
    rmSync(gone);
    viewer = await startViewer(["--db", database], { env: { TMPDIR: folder } });
  });
  after(() => viewer?.stop());
  const api = (path, options) => fetch(`${viewer.url}api/${path}`, options);
  const upload = (body) => api("captures?name=my.keys", { method: "POST", body });

  it("gives the pcap and the qlog that `export` gives", async () => {
    for (const format of ["pcap", "qlog"]) {
      const path = tempFile(`two.${format}`);
      printed(["export", "--db", database, "-Y", "id < 3", "-o", path]);
      const answer = await api(`handshakes.${format}?filter=id<3`);
      expect(Buffer.from(await answer.arrayBuffer())).to.deep.equal(readFileSync(path));
    }
  });

  it("refuses a download that would lack handshakes, or have none", async () => {
    for (const format of ["pcap", "qlog"]) {
      expect((await (await api(`handshakes.${format}`)).json()).error).to.include("gone.pcap is gone");
      expect((await api(`handshakes.${format}?filter=id>99`)).status).to.equal(400);
    }
  });

  it("refuses too many keys, and says when they open nothing", async () => {
    const keys = readFileSync(recording("chromium-156", "keys"), "utf8");
    expect((await upload(keys.padEnd(20_000_001))).status).to.equal(413);
    expect((await (await upload(keys)).json()).warnings[0]).to.include("matches no connection");
    const forGone = await upload(readFileSync(recording("ngtcp2-retry", "keys")));
    expect((await forGone.json()).warnings[0]).to.include("gone.pcap is gone");
  });

  it("refuses a compressed key log before it is written, and takes a compressed capture", async () => {
    const absent = join(folder, "absent"); // so that a write would give another error
    const request = Object.assign(Readable.from([gzipSync(readFileSync(KEYS))]), { headers: {} });
    const error = await receiveUpload(request, "my.keys", absent, { maxBytes: 1e6, maxKeyBytes: 1e6 }).catch((e) => e);
    expect([error.status, error.message]).to.match(/^400,my.keys: once unpacked, it is a key log/);
    const capture = gzipSync(readFileSync(recording("firefox-153")));
    const parts = Object.assign(Readable.from([capture.subarray(0, 20_000), capture.subarray(20_000)]), {
      headers: {},
    });
    const { path } = await receiveUpload(parts, "my.pcap", tempFolder(), { maxBytes: 1e7, maxKeyBytes: 1e6 });
    expect(readFileSync(path).equals(capture)).to.equal(true);
  });

  it("gives a client's released keys first", async () => {
    const [client] = await (await api("clients")).json();
    expect(Object.keys(client).slice(-5).join()).to.equal(
      "example_id,habits_text,inconclusive,client_name,nearest_name",
    );
  });

  it("opens handshakes with a key log in every query process, and writes no secret", async () => {
    const { opened } = await (await upload(readFileSync(KEYS))).json();
    expect(opened).to.deep.equal([{ capture: recording("firefox-153"), handshakes: 8 }]);
    for (const answer of await Promise.all(Array.from({ length: 6 }, () => api("handshakes/1")))) {
      const { record, frames } = await answer.json();
      expect([record.negotiated_alpn, JSON.stringify(frames).includes(":authority")]).to.deep.equal(["h3", true]);
    }
    expect(readdirSync(join(folder, readdirSync(folder)[0]))).to.deep.equal([]);
    const secret = /TRAFFIC_SECRET_0 \w+ (\w+)/.exec(readFileSync(KEYS, "utf8"))[1];
    await viewer.stop();
    const written = Buffer.concat([readFileSync(database), Buffer.from(viewer.stdout + viewer.stderr)]);
    expect([written.includes(secret), written.includes(secret, "hex")]).to.deep.equal([false, false]);
  });
});

describe("the viewer's panes in Chromium", () => {
  let [viewer, browser, page, database] = [];
  before(async function () {
    browser = await startBrowser(this);
    const [client, server] = [0x11, 0x22].map((byte) => ({ address: Buffer.alloc(16, byte), port: 44_300 }));
    const overIpv6 = sealFlight(newHello({ sni: "v6.test" }), { dcid: RFC_DCID }).map((each) =>
      wrapDatagram(client, server, each),
    );
    database = databaseOf(recording("firefox-153"), `${ROOT}/samples/imitator/impit.pcap`, pcapFile(overIpv6));
    viewer = await startViewer(["--db", database]);
    page = await newPage(browser, { permissions: ["clipboard-read", "clipboard-write"] });
  });
  after(() => Promise.all([browser?.close(), viewer?.stop()]));

  async function open(place, width = 1440) {
    await page.setViewportSize({ width, height: 900 });
    await openPage(page, viewer, place);
  }
  const isCut = (selector) =>
    page.locator(selector).evaluateAll((all) => all.some((each) => each.scrollWidth > each.clientWidth));
  async function copied() {
    await page.evaluate(() => navigator.clipboard.writeText(""));
    await page.getByRole("button", { name: "Copy as Markdown" }).click();
    return eventually(() => page.evaluate(() => navigator.clipboard.readText()));
  }

  it("moves with the arrow keys straight after loading", async () => {
    await open({});
    await page.keyboard.press("ArrowDown");
    await page.getByText(/^Handshake 2,/).waitFor();
  });

  it("shows addresses whole, and widens a column by its edge", async () => {
    await open({ filter: "client_ip == ::/0" });
    expect([await isCut("td[data-column=client] .clip"), await isCut("td[data-column=ja4] .clip")]).to.deep.equal([
      false,
      true,
    ]);
    await page.locator("th[data-column=ja4] .edge").dblclick();
    expect(await isCut("td[data-column=ja4] .clip")).to.equal(false);
    await open({});
    const heading = page.locator("th[data-column=time]");
    await heading.locator(".edge").hover();
    await page.mouse.down();
    await page.mouse.move((await heading.boundingBox()).x + 300, 100);
    await page.mouse.up();
    await open({});
    expect((await heading.boundingBox()).width).to.equal(300);
  });

  it("fits a narrow window", async () => {
    await open({}, 720);
    expect(await isCut("html, .detail, .strip")).to.equal(false);
  });

  it("names an imitator, and gives its evidence once", async () => {
    await open({ filter: "imitates", tab: "Explanation" });
    expect(await page.locator("td[data-column=client_name]").first().innerText()).to.include("posing as");
    const evidence = await page.locator(".sender li").first().innerText();
    expect((await page.locator(".prose").innerText()).split(evidence)).to.have.length(2);
  });

  it("keeps a cipher suite's name on one line in a narrow diff", async () => {
    await open({ view: "clients", a: 1, b: 9 }, 720);
    const name = page.getByText("TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256");
    expect(await name.evaluate((each) => each.getClientRects().length)).to.equal(1);
  });

  it("copies what `explain` and `diff` print as Markdown, and downloads a handshake's packets", async () => {
    const markdown = (...args) => quicsift([...args, "--db", database, "--format", "markdown"]).stdout.trim();
    await open({ view: "clients", a: 1, b: 9 });
    expect((await copied()).trim()).to.equal(markdown("diff", "1", "9"));
    await open({ id: 2 });
    expect((await copied()).trim()).to.equal(markdown("explain", "2"));
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      page.locator(".strip").getByText("qlog").click(),
    ]);
    expect(JSON.parse(readFileSync(await download.path())).traces[0].title).to.match(/^Handshake 2:/);
  });

  it("hints at a value that none can have, and advises no command-line option", async () => {
    await open({ filter: "outcome != failed" });
    await page.locator(".filter-bar .hint").waitFor();
    await open({ filter: "sni == example.test" });
    await page.getByText('sni contains ".example.test"').waitFor();
  });

  it("shows what a chosen key log opens", async () => {
    await open({ view: "captures" });
    await page.locator("input[type=file]").setInputFiles(KEYS);
    await page.getByRole("link", { name: "8 handshakes opened" }).click();
    await page.locator(".packet-line", { hasText: "GET www.example.test" }).first().waitFor();
  });
});
