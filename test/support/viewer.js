import { chromium } from "playwright-core";
import { eventually, needs, PATIENCE_MS, pathOf, startQuicsift } from "./programs.js";

/** `quicsift serve` on a free port. */
export async function startViewer(args, options) {
  const viewer = startQuicsift(["serve", "--port", "0", ...args], options);
  const url = await eventually(() => /^(http\S+)\n/.exec(viewer.stdout)?.[1]);
  return Object.assign(viewer, { url });
}

export function startBrowser(context) {
  needs(context, "chromium");
  const args = ["--disable-background-networking", "--disable-component-update"];
  return chromium.launch({ executablePath: pathOf("chromium"), args });
}

export async function newPage(browser, options) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(PATIENCE_MS);
  return page;
}

/** Waits until every pane shows the answer to its latest request. Reading the page any sooner is a race. */
export const loaded = (page) => page.locator("main:not(:has(.loading, [aria-busy=true]))").waitFor();

export async function openPage(page, { url }, place = {}) {
  await page.goto(`${url}?${new URLSearchParams(place)}`);
  await loaded(page);
}
