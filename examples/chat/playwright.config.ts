import { defineConfig } from "@playwright/test";
import { withLiveAvatar } from "liveavatar-testkit/playwright";

export default defineConfig(withLiveAvatar(
  { webServer: { command: "npm start", url: "http://127.0.0.1:8710" } },
  { offline: true, args: ["--with-proxy"] },
));
