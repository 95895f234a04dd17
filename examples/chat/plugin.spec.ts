import { test } from "liveavatar-testkit/playwright";

test("the plugin keeps its contract", async ({ page, liveavatar }) => {
  await page.goto("/?proxy=https://avatar.ilianaai.com");
  await page.getByRole("button", { name: "Start chat" }).click();
  await liveavatar.waitFor("avatar.speak_ended");
  for (const line of ["Are you open?", "Thank you."]) {
    await liveavatar.sessions.speak(line);
    await liveavatar.waitFor("avatar.speak_ended");
  }
  await page.getByRole("button", { name: "End chat" }).click();
});
