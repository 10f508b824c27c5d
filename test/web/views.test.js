import { readFileSync } from "node:fs";
import { expect } from "chai";
import { ROOT } from "../support/files.js";
import { databaseOf, printed, rows } from "../support/programs.js";
import { newPage, openPage, startBrowser, startViewer } from "../support/viewer.js";

describe("the viewer's overview, endpoints and clients", () => {
  let [database, viewer, browser, page] = [];

  before(async function () {
    browser = await startBrowser(this);
    database = databaseOf(`${ROOT}/samples`);
    viewer = await startViewer(["--db", database]);
    page = await newPage(browser, { viewport: { width: 720, height: 800 } });
  });
  after(() => Promise.all([browser?.close(), viewer?.stop()]));

  const open = (place) => openPage(page, viewer, place);
  const textsOf = (selector) => page.locator(selector).allTextContents();
  const link = (name) => page.getByRole("link", { name, exact: true });

  /** For each link: how many handshakes its page lists. */
  async function totalsBehind(selector) {
    const queries = await page.locator(selector).evaluateAll((links) => links.map(({ search }) => search));
    const totalOf = async (query) => (await (await fetch(`${viewer.url}api/handshakes${query}&limit=0`)).json()).total;
    return Promise.all(queries.map(totalOf));
  }

  async function downloaded() {
    const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download CSV").click()]);
    return readFileSync(await download.path(), "utf8");
  }

  it("says what `summary` says, and each count leads to as many rows", async () => {
    const { attention } = JSON.parse(printed(["summary", "--db", database, "--format", "json"]));
    await open({ view: "overview" });
    expect(await textsOf(".attention a")).to.deep.equal(attention.map(({ text }) => text));
    expect(await totalsBehind(".attention a")).to.deep.equal(attention.map(({ count }) => count));
    for (const [links, count] of [
      [".legend:not(.outside) a", ".dim"],
      [".histogram a", ".count"],
      [".top-row[title$='%']", ".dim"],
    ]) {
      const counts = (await textsOf(`${links} ${count}`)).map(Number);
      expect(await totalsBehind(links), links).to.deep.equal(counts).and.not.be.empty;
    }
    expect(await textsOf(".top-row .clip")).to.include.members(["quinn posing as Chromium ea4559", "v1 (0x00000001)"]);
  });

  it("leaves a distant handshake out of the chart, and leads to it", async () => {
    await open({ view: "overview" });
    await link("1 handshake earlier").click();
    await page.locator(".list").getByText("example.com", { exact: true }).waitFor();
  });

  it("sorts endpoints as `top --stats` does, and a row leads to its handshakes", async () => {
    await open({ view: "endpoints" });
    expect(await textsOf("tbody tr:first-child td:last-child")).to.deep.equal(["ngtcp2"]);
    await page.locator(".endpoints nav").getByText("Names").click();
    await link("Failed").click();
    await page.locator(".answer[aria-busy=false] th[aria-sort]", { hasText: "Failed" }).waitFor();
    const expected = rows(["top", "sni", "--sort", "failed", "--db", database]);
    expect(await textsOf("tbody td:first-child")).to.deep.equal(expected.map(({ sni }) => sni ?? "(none)"));
    expect(await totalsBehind("tbody td:first-child a")).to.deep.equal(expected.map(({ count }) => count));
    expect(await totalsBehind("td[data-measure=failed] a")).to.deep.equal(
      expected.map(({ failed }) => failed).filter(Boolean),
    );
    expect(await downloaded()).to.match(new RegExp(`^sni,count,.*,server_stack\\s+${expected[0].sni},`));
  });

  it("downloads the clients on their page", async () => {
    await open({ view: "clients" });
    expect(await downloaded()).to.equal(printed(["clients", "--by", "client", "--format", "csv", "--db", database]));
  });

  it("gives an imitator's evidence once", async () => {
    await open({ view: "clients", filter: "imitates" });
    expect((await page.locator(".client").textContent()).match(/Unlike chromium/g)).to.have.length(1);
  });

  it("labels a client, says why a label is refused, and removes it", async () => {
    const label = async (name, text) => {
      await page.getByRole("button", { name: `Label ${name}`, exact: true }).click();
      await page.getByRole("textbox", { name: "Label" }).fill(text);
      await page.keyboard.press("Enter");
    };
    await open({ view: "clients" });
    await label("ngtcp2 11d633", "<b>Our probe</b>");
    await page.getByRole("heading", { name: "<b>Our probe</b>" }).waitFor();
    expect(printed(["clients", "--db", database])).to.include("<b>Our probe</b>");
    await label("<b>Our probe</b>", "");
    await label("ngtcp2 11d633", "42");
    await page.getByRole("alert").getByText('"42" cannot be a label').waitFor();
  });

  it("fits a window of 720 px", async () => {
    for (const view of ["overview", "endpoints", "clients"]) {
      await open({ view });
      const excess = await page
        .locator("html, .page")
        .evaluateAll((all) => all.map((box) => box.scrollWidth - box.clientWidth));
      expect(Math.max(...excess), view).to.equal(0);
    }
  });
});
