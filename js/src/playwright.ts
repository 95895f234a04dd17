import { test as base, type BrowserContext, type LaunchOptions, type TestInfo } from "@playwright/test";
import type { LiveAvatar } from "./account.js";
import { addClaim } from "./claims.js";
import { failureOf, warnIfOlder, withAccount, withoutFrames } from "./fixture.js";
import { JOURNAL_HEADING, journalText } from "./journal.js";
import { followClock, type PassTime } from "./page-time.js";
import { enter, inherited, type Redirection } from "./redirection.js";
import type { Shapes } from "./types.js";

export { expect } from "@playwright/test";
export { withLiveAvatar } from "./playwright-config.js";

const LOOPBACK = /^(127(\.\d+){3}|\[::1]|0\.0\.0\.0|(.+\.)?localhost)$/;
const RESOLVER_RULES = "--host-resolver-rules=";
// Playwright's reporters for the terminal cut an attachment after so many characters.
const SHOWN_CHARACTERS = 300;

// Each worker loads this again.
if (process.env.TEST_WORKER_INDEX === undefined) warnIfOlder("@playwright/test", "1.45");

/** Playwright's `test`, with an account for each test, which claims the calls of its browser. */
export const test = base.extend<{ liveavatar: LiveAvatar; passTime: PassTime }>({
  liveavatar: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
    async ({}, use, testInfo) => {
      const redirection = theRun();
      enter(redirection);
      await withAccount(redirection, undefined, use, (account, verdict) => judge(account, verdict, testInfo));
    },
    { auto: true },
  ],
  context: async ({ context, liveavatar, baseURL, browserName, launchOptions, connectOptions, proxy }, use) => {
    const problem =
      (browserName !== "chromium" && `only Chromium can be redirected, and not ${browserName}`) ||
      (connectOptions && "a browser that Playwright connects to cannot be redirected") ||
      ((proxy ?? launchOptions.proxy) && "the option `proxy` would take its calls. Set HTTPS_PROXY instead") ||
      (!hasOurRules(launchOptions) && "its flags were replaced. Set launchOptions inside withLiveAvatar(), with no resolver rules");
    if (problem) throw new Error(`the browser would call the real service: ${problem}`);
    await claimCalls(context, liveavatar, baseURL);
    await use(context);
    // Before the context closes, which takes its pages out of their rooms.
    await liveavatar.findings.noteTestEnd();
  },
  passTime: async ({ context, liveavatar }, use) => {
    await use(await followClock(context, liveavatar));
  },
});

/**
 * Has a context's calls carry the account's headers: those to the vendors, to loopback and to `appUrl`.
 * The fixture does so for its own context.
 */
export async function claimCalls(context: BrowserContext, liveavatar: LiveAvatar, appUrl?: string): Promise<void> {
  const named = [liveavatar.url, appUrl ?? liveavatar.url].map((url) => new URL(url).hostname);
  const hosts = new Set([...theRun().hosts, ...named]);
  await addClaim(context, { covers: ({ hostname }) => hosts.has(hostname) || LOOPBACK.test(hostname), headers: liveavatar.headers });
}

function theRun(): Redirection {
  const redirection = inherited();
  if (redirection) return redirection;
  throw new Error("no emulator is running: in playwright.config, write defineConfig(withLiveAvatar({ ... }))");
}

function hasOurRules({ args = [] }: LaunchOptions): boolean {
  return theRun().chromium_flags.includes(args.findLast((flag) => flag.startsWith(RESOLVER_RULES)) ?? "");
}

async function judge(account: LiveAvatar, verdict: Shapes["verdict"], testInfo: TestInfo): Promise<void> {
  if (testInfo.status === "skipped") return;
  for (const description of verdict.warnings) testInfo.annotations.push({ type: "liveavatar", description });
  const hasPassed = testInfo.status === "passed";
  const failure = hasPassed ? failureOf(verdict) : undefined;
  if (hasPassed && !failure) return;
  const diagram = await account.control.bytes("GET", "diagram");
  await testInfo.attach("sequence-diagram.html", { body: diagram, contentType: "text/html" });
  if (failure) throw failure;
  const text = [...verdict.errors, ...verdict.warnings, ...verdict.unfired, journalText(verdict.journal)].join("\n");
  await testInfo.attach("liveavatar", { body: text, contentType: "text/plain" });
  // They show an error whole. That of a wait has the journal already.
  const isShown = text.length <= SHOWN_CHARACTERS || testInfo.errors.some(({ message }) => message?.includes(JOURNAL_HEADING));
  if (!isShown && testInfo.status !== testInfo.expectedStatus && testInfo.status !== "interrupted") {
    throw withoutFrames(new Error(`the test failed as above, and this is what the emulator saw.\n${text}`));
  }
}
