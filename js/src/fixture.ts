// What the fixtures of Playwright and Vitest share.
import { createRequire } from "node:module";
import { LiveAvatar } from "./account.js";
import { journalText } from "./journal.js";
import { claimOwnCalls, type Redirection } from "./redirection.js";
import type { Shapes } from "./types.js";

/** Opens an account for one test, runs that, and then `judge`. */
export async function withAccount(
  { url, admin_token }: Redirection,
  timeout: number | undefined,
  runTest: (account: LiveAvatar) => Promise<void>,
  judge: (account: LiveAvatar, verdict: Shapes["verdict"]) => Promise<void> | void,
): Promise<void> {
  const account = await LiveAvatar.open(url, { timeout, adminToken: admin_token ?? undefined });
  claimOwnCalls(account.headers);
  try {
    await runTest(account);
    await account.stopWorkers();
    await judge(account, await account.findings.verdict());
  } finally {
    claimOwnCalls(undefined);
    await account.close();
  }
}

/** Why a test that has passed so far must fail, if it must. */
export function failureOf({ outcome, failures, errors, warnings, unfired, journal }: Shapes["verdict"]): Error | undefined {
  if (outcome === "passed") return undefined;
  const rules = new Set(failures.map(({ rule }) => `"${rule}"`));
  const hint = errors.length ? [`If this is meant, call liveavatar.findings.allow(${[...rules].join(", ")}).`] : [];
  return withoutFrames(new Error([...errors, ...hint, ...unfired, ...warnings, journalText(journal)].join("\n")));
}

/** Our frames would only hide the message. */
export function withoutFrames(error: Error): Error {
  return Object.assign(error, { stack: `Error: ${error.message}` });
}

/** In place of a range in package.json, with which npm would refuse a project that wants only the other runner's fixture. */
export function warnIfOlder(runner: string, oldest: string): void {
  const { version } = createRequire(__filename)(`${runner}/package.json`) as { version: string };
  if (version.localeCompare(oldest, "en", { numeric: true }) < 0) {
    console.warn(`liveavatar-testkit: the fixture needs ${runner} ${oldest} or later, and this is ${version}`);
  }
}
