// Moves the timers of a context's pages together with an account's clock.
import { join } from "node:path";
import type { BrowserContext, Frame } from "@playwright/test";
import type { LiveAvatar } from "./account.js";

// The seconds by which a page's timers may lead the account's clock, and the most in one call.
const STRIDE = 10;
const LONGEST = 86_400;

export type PassTime = (seconds: number) => Promise<void>;
type Timers = Partial<Record<symbol, { skip(seconds: number): Promise<number> }>>;

/** Call it before a page loads. */
export async function followClock(context: BrowserContext, account: LiveAvatar): Promise<PassTime> {
  // The build copies it from the Python package, whose `page.wait` step uses it too.
  await context.addInitScript({ path: join(__dirname, "timers.js") });
  await account.configure({ pageTimers: true });
  return async (seconds) => {
    if (!(typeof seconds === "number" && seconds >= 0 && seconds <= LONGEST)) {
      throw new RangeError(`passTime takes a number of seconds, from 0 to ${String(LONGEST)}`);
    }
    for (let left = seconds; left > 0; left -= STRIDE) {
      const stride = Math.min(left, STRIDE);
      const frames = context.pages().flatMap((page) => page.frames());
      await Promise.all(frames.filter((frame) => frame.url().startsWith("http")).map((frame) => skip(frame, stride)));
      await account.clock.advance(stride);
    }
  };
}

async function skip(frame: Frame, seconds: number): Promise<void> {
  const calls = await frame
    .evaluate((stride) => (globalThis as Timers)[Symbol.for("liveavatar-testkit.timers")]?.skip(stride), seconds)
    .catch(() => 0); // It is on its way to another document.
  if (calls === undefined) throw new Error("the page loaded before `passTime` was set up: ask for that fixture in the hook that opens the page");
}
