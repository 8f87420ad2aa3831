// @ts-check
// browser.mjs PAGE FILE_NAME: the report on the hostile program of `outside-tools`, in headless Chromium.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const [path, fileName] = process.argv.slice(2);
const executablePath = execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
const browser = await chromium.launch({ executablePath });
try {
  const page = await browser.newPage();
  /** @type {string[]} */
  const surprises = [];
  page.on("pageerror", (error) => surprises.push(error.message));
  page.on("request", (request) => request.isNavigationRequest() || surprises.push(request.url()));
  await page.goto(pathToFileURL(path).href);

  assert.equal(await page.title(), `luna-check: ${fileName}`);
  assert.equal(await page.locator("script").count(), 1);
  assert.equal(await page.locator("summary").textContent(), fileName);
  assert.match(await page.locator('[data-line="f0-5"]').innerText(), /"<\/script><script>document.title=2<\/script> &amp; /);
  assert.equal(await page.locator("#f0-4 mark.safe").textContent(), "x[i][j]");
  assert.deepEqual([await page.locator("td.read").count(), await page.locator("td.missing").count()], [3, 3]);

  const next = page.locator('button[data-move="1"]');
  await next.click();
  assert.equal(await page.locator("output").textContent(), "n = 1");
  assert.equal(await page.locator(".line.current").getAttribute("data-n"), "2");
  await next.click();
  assert.equal(await page.locator(".line.current").getAttribute("data-n"), "5");

  const lines = page.locator("article .line");
  assert.equal(await lines.count(), 3);
  await page.locator("article .gap").first().click();
  assert.match(await lines.first().innerText(), /^import put/);
  assert.equal(await lines.first().locator(".keyword").first().textContent(), "import");

  const [row, box] = [page.locator("nav tr"), page.locator("input[value=error]")];
  assert.equal(await row.locator("td code").first().textContent(), "x");
  await page.locator("select[name=file]").selectOption(fileName);
  await page.locator("select[name=code]").selectOption("LUNA21");
  assert.ok(await row.isVisible());
  await box.uncheck();
  assert.deepEqual([await row.isVisible(), await page.locator("article").isVisible()], [false, false]);
  assert.deepEqual(surprises, []);
} finally {
  await browser.close();
}
