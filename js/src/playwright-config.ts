import { existsSync } from "node:fs";
import { chromium, type PlaywrightTestConfig } from "@playwright/test";
import { inherited, isolated, loadHook, missingVariables, type Redirection, type RedirectOptions, start } from "./redirection.js";

type Use = NonNullable<PlaywrightTestConfig["use"]>;
type WebServer = Extract<PlaywrightTestConfig["webServer"], { command: string }>;

/** Starts an emulator, and has the config's `webServer` and browser call it in place of the vendors. */
export function withLiveAvatar<Config extends PlaywrightTestConfig>(config: Config, options: RedirectOptions = {}): Config {
  // Each worker reads the config again, and finds the run of the main process.
  const outer = inherited();
  if (options.isolate && outer?.isolation.length === 0) throw new Error("liveavatar-testkit: `isolate` has no effect under `exec`. Give `exec` the flag --isolate.");
  // Under `exec --isolate`, this process is isolated already, with all that it starts.
  const redirection = outer ? { ...outer, isolation: [] } : start(options);
  loadHook(redirection);
  const { use = {}, projects, webServer } = config;
  const servers = [webServer ?? []].flat().map((server) => redirected(server, redirection));
  const [first, ...others] = servers.map(addressOf);
  const baseURL = use.baseURL ?? first;
  const isGuessed = use.baseURL === undefined && (projects?.some((each) => each.use?.baseURL === undefined) ?? true);
  if (isGuessed && first && others.some((each) => each && each !== first) && process.env.TEST_WORKER_INDEX === undefined) {
    console.warn(`liveavatar-testkit: baseURL is ${first}, the address of the first webServer. Set use.baseURL to the address of your page.`);
  }
  return {
    ...config,
    use: withFlags({ ...use, ...(baseURL ? { baseURL } : {}) }, redirection),
    ...(webServer && { webServer: Array.isArray(webServer) ? servers : servers[0] }),
    // A project's `launchOptions` take the place of the config's.
    ...(projects && { projects: projects.map((each) => ({ ...each, use: withFlags({ ...use, ...each.use }, redirection) })) }),
  };
}

function addressOf({ url, port }: WebServer): string | undefined {
  if (url) return new URL(url).origin;
  return port ? `http://localhost:${String(port)}` : undefined;
}

function redirected(server: WebServer, redirection: Redirection): WebServer {
  // What only repeats our own environment, as `...process.env` does, would undo the redirection.
  const own = Object.fromEntries(Object.entries(server.env ?? {}).filter(([name, value]) => value !== process.env[name]));
  const env = { ...missingVariables(redirection), ...own };
  if (own.NODE_OPTIONS !== undefined) env.NODE_OPTIONS = `${redirection.variables.NODE_OPTIONS ?? ""} ${own.NODE_OPTIONS}`;
  // A server that is already running is not redirected, and would spend real credits.
  return { ...server, command: isolated(server.command, redirection), env, reuseExistingServer: false };
}

function withFlags(use: Use, redirection: Redirection): Use {
  const own = use.launchOptions ?? {};
  if ((use.browserName ?? use.defaultBrowserType ?? "chromium") !== "chromium") return { ...use, launchOptions: own };
  const isChosen = own.executablePath ?? own.channel ?? use.channel;
  const system = existsSync(chromium.executablePath()) ? undefined : redirection.chromium;
  const executablePath = isChosen ? undefined : [process.env.LIVEAVATAR_TESTKIT_BROWSER, system].find(Boolean);
  const args = [...redirection.chromium_flags, ...(own.args ?? [])];
  return { ...use, launchOptions: { ...own, ...(executablePath && { executablePath }), args } };
}
