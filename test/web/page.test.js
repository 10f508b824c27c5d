import { readFileSync } from "node:fs";
import { expect } from "chai";
import { fixture, ROOT, recording, tempFile } from "../support/files.js";
import { crowd, pcapFile } from "../support/packets.js";
import { databaseOf } from "../support/programs.js";
import { loaded, newPage, openPage, startBrowser, startViewer } from "../support/viewer.js";

const CROWD = 2000;

describe("the viewer in Chromium", () => {
  let [viewer, browser, page, complaints] = [];

  before(async function () {
    browser = await startBrowser(this);
    const captures = [
      ...["chromium-156", "firefox-153", "ngtcp2-retry"].map((name) => recording(name)),
      fixture("cases/text-that-looks-like-code.pcap"),
    ];
    viewer = await startViewer(["--db", databaseOf(...captures, pcapFile(crowd(CROWD)))]);
  });
  after(() => Promise.all([browser?.close(), viewer?.stop()]));

  beforeEach(async () => {
    page = await newPage(browser, { viewport: { width: 1280, height: 800 } });
    complaints = [];
    page.on("pageerror", (error) => complaints.push(error.message));
    page.on(
      "console",
      (message) => message.text().includes("Content Security Policy") && complaints.push(message.text()),
    );
    page.on("request", (request) => request.url().includes("//127.0.0.1:") || complaints.push(request.url()));
  });
  afterEach(async () => {
    await page?.close();
    expect(complaints ?? []).to.deep.equal([]);
  });

  const open = (place, server = viewer) => openPage(page, server, place);
  const inUrl = (key) => new URL(page.url()).searchParams.get(key);
  const shows = (text, within = "body") =>
    page
      .locator(within)
      .getByText(text, { exact: typeof text === "string" })
      .first()
      .waitFor();
  const textsOf = (selector) => page.locator(selector).allTextContents();
  const field = (name) => page.locator(".tree .name").getByText(name, { exact: true });
  const litBytes = async () => Buffer.from((await textsOf(".digits .lit")).join(""), "hex");

  it("filters, with completion and with a mistake shown in place", async () => {
    await open();
    await shows("2,018 handshakes");
    await page.keyboard.press("/");
    await page.keyboard.type("pq_off");
    await page.getByRole("option").first().waitFor();
    await page.keyboard.press("Tab");
    await page.keyboard.type("and snii == api.example.test");
    await shows("snii", ".mistake");
    await page.locator("#filter").fill("pq_offered and sni == api.example.test");
    await page.keyboard.press("Enter");
    await shows("3 handshakes");
    expect(await textsOf("td[data-column=sni]")).to.deep.equal(Array(3).fill("api.example.test"));
    await page.goBack();
    await shows("2,018 handshakes");
  });

  it("lights the bytes of the selected field, and keeps the selection in the URL", async () => {
    await open({ id: 2 });
    await field("server_name").dblclick();
    await field("Server name").click();
    await shows(/^Server name: 16 bytes/);
    expect(String(await litBytes())).to.equal("api.example.test");
    await page.reload();
    await shows(/^Server name: 16 bytes/);
    expect(await textsOf(".tree [aria-selected=true] .name")).to.deep.equal(["Server name"]);
  });

  it("selects the field of a clicked byte, in the packet as sent and decrypted", async () => {
    await open({ id: 1 });
    await page.getByRole("tab", { name: "As sent" }).click();
    await page.locator('.digits [data-at="37"]').click();
    await shows("Destination port", ".tree [aria-selected=true]");
    expect((await litBytes()).readUInt16BE()).to.equal(4433);
    await page.getByRole("tab", { name: "Decrypted" }).click();
    await page.locator('.digits [data-at="18"]').click();
    await shows("Packet number", ".tree [aria-selected=true]");
    await page.getByRole("tab", { name: "Key schedule" }).click();
    await shows("38762cf7f55934b34d179ae6a4c80cadccbb7f0a");
  });

  it("draws the exchange and the CRYPTO pieces", async () => {
    await open({ id: 13 });
    await page.locator(".packet-line", { hasText: /^Retry/ }).click();
    await page.getByLabel("Every packet").check();
    await field("QUIC Retry").waitFor();
    expect((await textsOf(".packet-line .caption")).slice(0, 4)).to.deep.equal([
      "Initial: ClientHello",
      "Retry",
      "Initial: ClientHello",
      "Initial: ServerHello",
    ]);
    await open({ id: 1 });
    await shows("1,983 bytes", ".pieces");
    expect(await page.locator(".track").count()).to.equal(2);
  });

  it("offers, for every value of a handshake, a filter that finds it", async () => {
    await open({ id: 5 });
    await field("ClientHello").waitFor();
    for (const closed = page.locator(".tree [aria-expanded=false] .twist"); (await closed.count()) > 0; )
      await closed.first().dispatchEvent("click");
    await page.getByRole("tab", { name: "Record" }).click();
    await shows("client_random", ".record");
    const titles = await page
      .locator(".tree .funnel, .record .funnel, tr[aria-selected=true] .funnel")
      .evaluateAll((all) => all.map(({ title }) => title));
    expect(titles.length).to.be.above(150);
    for (const test of new Set(titles.map((title) => title.replace("Filter: ", "")))) {
      const answer = await fetch(
        `${viewer.url}api/handshakes?${new URLSearchParams({ filter: `id == 5 and ${test}`, fields: "id" })}`,
      );
      expect(await answer.json(), test).to.include({ total: 1 });
    }
  });

  it("works from the keyboard down a long, sorted list, with few rows in the page", async () => {
    await open();
    await page.getByRole("button", { name: "Server name" }).click();
    await page.locator("th[data-column=sni][aria-sort=ascending]").waitFor();
    await shows("2,018 handshakes");
    await page.locator(".list").press("End");
    await shows("www.example.test", "tr[aria-selected=true]");
    expect(await page.locator(".list tbody tr").count()).to.be.below(20);
    await loaded(page);
    await shows(/for www.example.test/, ".tree");
    for (const key of ["Enter", "ArrowDown", "ArrowDown", "ArrowDown", "ArrowRight", "ArrowDown", "ArrowDown", "f"])
      await page.keyboard.press(key);
    expect(inUrl("filter")).to.equal("port == 4433");
  });

  it("takes columns from the chooser and the tree, sorts by several, and keeps both in the URL", async () => {
    await open({ filter: "id < 14", columns: "id,sni,ja4" });
    await page.getByRole("button", { name: "Columns" }).click();
    await page.getByRole("button", { name: "Remove JA4" }).click();
    await page.getByLabel("Find a field").fill("label");
    await shows("label", ".unshown");
    await page.keyboard.press("Enter");
    await page.getByRole("button", { name: "Move label up" }).click();
    await page.keyboard.press("Escape");
    await field("quic_transport_parameters").dblclick();
    await field("initial_max_data").click();
    await page.keyboard.press("c");
    await page.locator("th", { hasText: "initial_max_data" }).getByRole("button").click();
    for (const _ of ["ascending", "descending"])
      await page
        .getByRole("button", { name: "Server name" })
        .first()
        .click({ modifiers: ["Shift"] });
    const parameter = "transport_parameters.initial_max_data";
    expect([inUrl("columns"), inUrl("sort")]).to.deep.equal([`id,label,sni,${parameter}`, `${parameter},sni:desc`]);
    await page.reload();
    await shows("13 handshakes");
    expect(await textsOf(".list tbody tr:first-child td")).to.deep.equal([
      "1",
      "Chromium 156",
      "www.example.test",
      "15728640",
    ]);
    expect((await textsOf("td[data-column=id] .clip")).slice(0, 6)).to.deep.equal(["1", "13", "4", "3", "2", "5"]);
  });

  it("says why a handshake failed, names its sender, and charts the outcomes", async () => {
    const trouble = await startViewer(["-r", `${ROOT}/samples/trouble.pcap`]);
    try {
      await open({}, trouble);
      await shows(/^ICMP/, ".packet-line.from-network.trouble");
      expect(await textsOf("td .outcome")).to.deep.equal(["unreachable", "unanswered", "refused", "unfinished"]);
      const colors = await page
        .locator("td .outcome")
        .evaluateAll((all) => all.map((each) => getComputedStyle(each, "::before").backgroundColor));
      expect(new Set(colors).size).to.equal(4);
      await page.locator(".list").press("ArrowDown");
      await shows("unanswered", ".verdict");
      await shows("×2", ".ladder");
      await shows(/firewall/, ".cause");
      await shows("gnutls", ".sender");
      await page.keyboard.press("2");
      await page.locator(".legend a", { hasText: "refused" }).click();
      await shows("1 handshake");
      await shows(/no_application_protocol/, ".detail");
    } finally {
      await trouble.stop();
    }
  });

  it("shows HTTP/3 header fields, with a key log", async () => {
    const keyed = await startViewer(["-r", recording("firefox-153"), "--keylog", recording("firefox-153", "keys")]);
    try {
      await open({}, keyed);
      await page.locator(".packet-line", { hasText: "GET www.example.test" }).first().click();
      await shows(/^:authority: www.example.test/, ".tree");
    } finally {
      await keyed.stop();
    }
  });

  it("hints at the mistake behind an empty list", async () => {
    await open({ filter: "sni == api.exmaple.test" });
    await shows(/3 handshakes have "api.example.test"/);
  });

  it("carries its token to every request, shows times in its zone, and says when the token is wrong", async () => {
    const guarded = await startViewer(["-r", recording("chromium-156"), "--token", "--tz", "Asia/Tokyo"]);
    try {
      await page.goto(guarded.url);
      await shows("2026-12-21 20:44:43.248");
      const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download CSV").click()]);
      expect(readFileSync(await download.path(), "utf8")).to.include("2026-12-21T11:44:43.248");
      await page.getByRole("link", { name: "Captures" }).click();
      await page.reload();
      await page.locator("input[type=file]").setInputFiles(recording("ngtcp2-retry"));
      await shows("1 new handshake");
      await page.goto(new URL("/?token=old", guarded.url).href);
      await shows(/the token is missing or out of date/);
    } finally {
      await guarded.stop();
    }
  });

  it("narrows the overview by dragging, and clicks through to rows", async () => {
    await open({ view: "overview", filter: "sni contains host" });
    await shows("2,001 handshakes", ".total");
    await page.getByRole("link", { name: "Chart the whole span" }).click();
    const drag = async (from, to) => {
      await loaded(page); // a new answer replaces the chart
      const { x, y, width } = await page.locator(".u-over").boundingBox();
      await page.mouse.move(x + width * from, y + 50);
      await page.mouse.down();
      await page.mouse.move(x + width * to, y + 50, { steps: 5 });
      await page.mouse.up();
    };
    await drag(0.002, 0.5);
    await shows("2,000 handshakes", ".total");
    await drag(0.25, 0.5);
    await shows(/^[1-5]?\d?\d handshakes/, ".total");
    await loaded(page);
    expect([inUrl("view"), inUrl("filter")]).to.satisfy(
      ([view, filter]) => view === "overview" && /^sni contains host and time >= \S+ and time < \S+$/.test(filter),
    );
    const [name, count] = await textsOf(".top-row >> nth=0 >> span");
    await page.locator(".top-row").first().click();
    await shows(`${count} handshakes`);
    expect(new Set(await textsOf("td[data-column=sni]"))).to.deep.equal(new Set([name]));
  });

  it("diffs two clients, and two handshakes", async () => {
    await open({ view: "clients" });
    await page.getByRole("button", { name: "Compare Chromium (as 156) as A" }).click();
    await page.getByRole("button", { name: "Compare Firefox (as 153) as B" }).click();
    expect(await page.locator(".diff tr", { hasText: "compress_certificate" }).locator(".side-b").innerText()).to.equal(
      "zlib\nzstd\nbrotli",
    );
    await open({ id: 1, a: 2 });
    await page.getByRole("button", { name: "Compare as B" }).click();
    await shows("No differences");
    await page.getByLabel("With noise").check();
    await shows("www.example.test", ".diff");
  });

  it("keeps names that look like code as text, in every view", async () => {
    const filter = "capture contains like-code";
    await open({ filter, id: 15 });
    await shows(/for <b id=x>bold<\/b>\.test/, ".tree");
    expect(await textsOf("td[data-column=sni]")).to.deep.equal([
      "=1+1",
      "<b id=x>bold</b>.test",
      "a'); DROP TABLE captures;--",
      "\\x1b[31mred\\x1b[0m.test",
      'a,"b".test',
    ]);
    for (const place of [{ id: 15, tab: "Record" }, { view: "overview" }, { view: "clients", a: 14, b: 15, all: 1 }]) {
      await open({ filter, ...place });
      await shows("<b id=x>bold</b>.test", "main");
      expect(await page.locator("#x, main b").count()).to.equal(0);
    }
    for (const row of [2, 3, 4]) {
      await open({ filter });
      await page.locator("td[data-column=sni] .funnel").nth(row).click();
      await shows("1 handshake");
    }
  });

  it("says what to do when it is empty, ingests a dropped capture, and downloads its rows", async () => {
    const empty = await startViewer(["--db", tempFile("new.db")]);
    try {
      await open({}, empty);
      await shows("No handshakes yet");
      const files = { "firefox.pcap": [...readFileSync(recording("firefox-153"))], "notes.txt": [104, 105] };
      const dataTransfer = await page.evaluateHandle((contents) => {
        const transfer = new DataTransfer();
        for (const [name, bytes] of Object.entries(contents))
          transfer.items.add(new File([new Uint8Array(bytes)], name));
        return transfer;
      }, files);
      await page.dispatchEvent("main", "drop", { dataTransfer });
      await shows(/is text, not a capture/, ".upload");
      await shows(/^initial 44$/, ".capture");
      await page.getByRole("link", { name: "8 new handshakes" }).click();
      await field("QUIC Initial").first().waitFor();
      const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download CSV").click()]);
      expect(
        readFileSync(await download.path(), "utf8")
          .trim()
          .split("\n"),
      ).to.have.length(9);
      await empty.stop();
      await page.keyboard.press("2");
      await shows(/server does not answer/);
    } finally {
      await empty.stop();
    }
  });

  it("follows the system's dark mode, and the user's choice over that", async () => {
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    await page.emulateMedia({ colorScheme: "dark" });
    await open();
    const dark = await background();
    await page.getByRole("button", { name: "Light" }).click();
    await page.reload();
    await page.getByRole("button", { name: "Dark" }).waitFor();
    expect(await background()).to.not.equal(dark);
  });
});
