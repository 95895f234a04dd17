// However a test routes its calls, they stay its own.
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { Page, Route } from "@playwright/test";
import { claimCalls, expect, test } from "liveavatar-testkit/playwright";
import { LiveAvatar } from "liveavatar-testkit";

const OTHER_HOST = "192.0.2.2";
const FAULT = { route: "create_token", effect: "reply", status: 503 } as const;
const sendOn = (route: Route) => route.continue();
const post = (page: Page, url: string) => page.evaluate((to) => fetch(to, { method: "POST", headers: { "X-API-KEY": "k" } }).then(({ status }) => status), url);

async function expectClaimed(page: Page, liveavatar: LiveAvatar) {
  liveavatar.findings.allow("api_key_in_browser");
  await liveavatar.faults.add(FAULT);
  await page.goto("/");
  expect([await post(page, "/token"), await post(page, "https://api.liveavatar.com/v1/sessions/token")]).toEqual([502, 503]);
}

const ways: Record<string, (page: Page) => Promise<unknown>> = {
  "a page continues": (page) => page.route("**/*", sendOn),
  "a context continues": (page) => page.context().route("**/*", sendOn),
  "the headers are replaced": (page) => page.route("**/token", (route) => route.continue({ headers: { "X-API-KEY": "own" } })),
  "the test fetches": (page) => page.route("**/token", async (route) => route.fulfill({ response: await route.fetch() })),
  "all routes are removed": (page) => Promise.all([page.unrouteAll(), page.context().unrouteAll({ behavior: "wait" })]),
  "one route is removed": async (page) => {
    const abort = (route: Route) => route.abort();
    await page.route("**/*", abort);
    await page.unroute("**/*", abort);
  },
};
for (const [name, way] of Object.entries(ways)) {
  test(name, async ({ page, liveavatar }) => {
    await way(page);
    await expectClaimed(page, liveavatar);
  });
}

test("a context that was routed before it was claimed", async ({ browser, baseURL, liveavatar }) => {
  const page = await browser.newPage({ baseURL });
  await page.route("**/*", sendOn);
  await claimCalls(page.context(), liveavatar, baseURL);
  await expectClaimed(page, liveavatar);
  await page.close();
});

test("a context that outlives a test belongs to the next that claims it", async ({ browser, baseURL, liveavatar }) => {
  const [page, earlier] = [await browser.newPage({ baseURL }), await LiveAvatar.open(liveavatar.url)];
  for (const account of [earlier, liveavatar]) await claimCalls(page.context(), account, baseURL);
  await expectClaimed(page, liveavatar);
  await Promise.all([page.close(), earlier.close()]);
});

test("another host gets no claim", async ({ page }) => {
  const server = createServer(({ headers }, reply) => reply.end(Object.keys(headers).join()));
  await new Promise<void>((resolve) => server.listen(0, OTHER_HOST, resolve));
  const url = `http://${OTHER_HOST}:${String((server.address() as AddressInfo).port)}/`;
  await page.route("**/*", (route) => route.continue({ url }));
  for (const asked of [url, "/"]) {
    const names = await (await page.goto(asked))?.text();
    expect([names?.includes("user-agent"), names?.includes("testkit")]).toEqual([true, false]);
  }
  server.close();
});
