import { test as base } from "vitest";
import type { LiveAvatar } from "./account.js";
import { failureOf, warnIfOlder, withAccount } from "./fixture.js";
import { journalText } from "./journal.js";
import { enter, inherited, start } from "./redirection.js";

export { expect } from "vitest";

// Short of the test's own time, so that a wait fails with the journal and not with a bare timeout.
const SHARE_TO_WAIT = 0.8;

warnIfOlder("vitest", "2.0");

// At once, since the code under test may call as it is imported.
const redirection = inherited() ?? start({});
enter(redirection);

/** Vitest's `test`, with an account for each test, which claims the calls of this process. */
export const test = base.extend<{ liveavatar: LiveAvatar }>({
  liveavatar: [
    async ({ task }, use) => {
      if (task.concurrent) throw new Error("concurrent tests would claim each other's calls: put them in separate files");
      await withAccount(redirection, task.timeout * SHARE_TO_WAIT || undefined, use, (_, verdict) => {
        const { errors, warnings, journal } = verdict;
        if (task.result?.state === "fail") {
          console.error([...errors, ...warnings, journalText(journal)].join("\n"));
        } else if (task.result?.state !== "skip") {
          const failure = failureOf(verdict);
          if (failure) throw failure;
          for (const warning of warnings) console.warn(warning);
        }
      });
    },
    { auto: true },
  ],
});
