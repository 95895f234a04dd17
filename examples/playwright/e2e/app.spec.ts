import { test, expect } from "liveavatar-testkit/playwright";

test("the avatar answers a question", async ({ page, liveavatar }) => {
  await liveavatar.configure({ replies: [{ when: "hours", say: "Nine to five." }] });
  await page.goto("/");
  await page.getByRole("button", { name: "Start" }).click();
  await liveavatar.waitFor("avatar.speak_ended");
  await liveavatar.sessions.speak("What are your hours?");
  await expect(page.getByText("Avatar: Nine to five.")).toBeVisible();
  await page.getByRole("button", { name: "Stop" }).click();
  await liveavatar.waitFor("session.ended", { body: { end_reason: "USER_CLOSED" } });
});

test("the page says when the sandbox minute is over", async ({ page, liveavatar, passTime }) => {
  await page.goto("/");
  await page.getByRole("button", { name: "Start" }).click();
  await liveavatar.waitFor("avatar.speak_ended");
  await passTime(61);
  await expect(page.getByText("Session ended")).toBeVisible();
});

test("the page says when every avatar is busy", async ({ page, liveavatar }) => {
  await liveavatar.faults.add({ route: "start_session", effect: "error", error: "concurrency_limit" });
  await page.goto("/");
  await page.getByRole("button", { name: "Start" }).click();
  await expect(page.getByText(/Could not start: .*concurren/i)).toBeVisible();
});
