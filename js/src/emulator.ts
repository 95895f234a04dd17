import { spawn } from "node:child_process";
import { once } from "node:events";
import { type AccountOptions, LiveAvatar } from "./account.js";
import { endWithUs, firstLineOf, IN_BACKGROUND } from "./child.js";
import { commandLine } from "./python.js";
import type { Shapes } from "./types.js";

export interface EmulatorOptions {
  /** The path of a config file. */
  config?: string;
  /** More options of `serve`, such as `["--with-proxy"]`. */
  args?: string[];
}

export interface Emulator {
  readonly url: string;
  readonly proxyUrl: string | null;
  /** Opens an account on it. */
  account(options?: AccountOptions): Promise<LiveAvatar>;
  stop(): Promise<void>;
}

/** Starts an emulator on a free port. It ends with this process, at the latest. */
export async function startEmulator({ config, args = [] }: EmulatorOptions = {}): Promise<Emulator> {
  const usual = ["serve", "--port", "0", "--quiet", "--ready-json", "--exit-with-parent"];
  const child = spawn(...commandLine([...usual, ...(config ? ["--config", config] : []), ...args]), IN_BACKGROUND);
  // It watches its parent only once it has started.
  endWithUs(child, "TERM");
  const { url, proxy_url, admin_token } = JSON.parse(await firstLineOf(child)) as Shapes["ready"];
  // So that a program which forgets `stop` still ends.
  for (const stream of child.stdio) stream?.destroy();
  child.unref();
  return {
    url,
    proxyUrl: proxy_url,
    account: (options) => LiveAvatar.open(url, { adminToken: admin_token ?? undefined, ...options }),
    async stop() {
      if (child.exitCode !== null || child.signalCode !== null) return;
      child.ref();
      child.kill();
      await once(child, "exit");
    },
  };
}
