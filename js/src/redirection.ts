// A run of `liveavatar-testkit exec`, for the length of this process.
import { createRequire } from "node:module";
import { join } from "node:path";
import { MessageChannel, receiveMessageOnPort, Worker } from "node:worker_threads";
import type { EmulatorOptions } from "./emulator.js";
import type { Order, Outcome } from "./launcher.js";
import { commandLine } from "./python.js";
import type { Shapes } from "./types.js";

export type Redirection = Shapes["redirection"];

export interface RedirectOptions extends EmulatorOptions {
  /** That of an emulator which is running. */
  url?: string;
  /** Refuse every other host, and use every stand-in. */
  offline?: boolean;
  /** Keep a `webServer` in any runtime from reaching a vendor. It needs Linux. */
  isolate?: boolean;
  /** By host, the URL of your server that answers for it. `null` lets it through while offline. */
  route?: Record<string, string | null>;
  /** By https URL, the file or folder to serve there. */
  map?: Record<string, string>;
  /** Hand out `ws_url` and embeds on the vendor's hosts. */
  vendorUrls?: boolean;
  /** More options of `exec`, such as `["--stand-in", "openai"]`. */
  args?: string[];
}

const VARIABLE = "LIVEAVATAR_TESTKIT_REDIRECT";
const LAUNCH_MS = 90_000;
// The command under `exec`. Its input closes when we end, however we end.
const HOLDER = `console.log(process.env.${VARIABLE}); process.stdin.resume()`;

/** The run that this process was started in, if any. */
export function inherited(): Redirection | undefined {
  const text = process.env[VARIABLE];
  return text ? (JSON.parse(text) as Redirection) : undefined;
}

function flags({ url = process.env.LIVEAVATAR_TESTKIT_URL, config, offline, isolate, route = {}, map = {}, vendorUrls, args = [] }: RedirectOptions): string[] {
  const toggle = (name: string, isOn: boolean | undefined) => (isOn === undefined ? [] : [`--${isOn ? "" : "no-"}${name}`]);
  return [
    ...(url ? ["--url", url] : ["--port", "0"]),
    ...(config ? ["--config", config] : []),
    ...(offline ? ["--offline"] : []),
    ...toggle("isolate", isolate),
    ...toggle("vendor-urls", vendorUrls),
    ...Object.entries(route).map(([host, target]) => `--route=${host}${target === null ? "" : `=${target}`}`),
    ...Object.entries(map).map(([place, path]) => `--map=${place}=${path}`),
    ...args,
  ];
}

/** Blocks, since a config file cannot wait. The processes that we start inherit the run. */
export function start(options: RedirectOptions): Redirection {
  const { port1, port2 } = new MessageChannel();
  const order: Order = {
    command: commandLine(["exec", "--quiet", ...flags(options), "--", process.execPath, "--eval", HOLDER]),
    port: port2,
    done: new Int32Array(new SharedArrayBuffer(4)),
  };
  new Worker(join(__dirname, "launcher.js"), { workerData: order, transferList: [port2], execArgv: [] }).unref();
  Atomics.wait(order.done, 0, 0, LAUNCH_MS);
  const outcome = (receiveMessageOnPort(port1)?.message ?? { error: "the emulator did not start in time" }) as Outcome;
  port1.close();
  if ("error" in outcome) throw new Error(outcome.error);
  process.env[VARIABLE] = outcome.line;
  return JSON.parse(outcome.line) as Redirection;
}

/** The shell command that runs `command` isolated, if the run is. */
export function isolated(command: string, { isolation }: Redirection): string {
  const quote = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`;
  return isolation.length ? ["exec", ...[...isolation, "/bin/sh", "-c", command].map(quote)].join(" ") : command;
}

/** The variables that a child of this process lacks to be redirected. */
export function missingVariables({ variables }: Redirection): Record<string, string> {
  // Under `exec` it has them, perhaps with more added since.
  const has = (name: string) => process.env[name]?.includes(variables[name] ?? "");
  return has("NODE_OPTIONS") && has("PYTHONPATH") ? {} : variables;
}

/** Redirects this process's own calls. */
export function loadHook({ node_hook }: Redirection): void {
  createRequire(__filename)(node_hook);
}

/** Redirects this process, and all that it starts. */
export function enter(redirection: Redirection): void {
  Object.assign(process.env, missingVariables(redirection));
  loadHook(redirection);
}

/** Has this process's calls carry these headers, or none. */
export function claimOwnCalls(headers: Readonly<Record<string, string>> | undefined): void {
  const hook = Reflect.get(globalThis, Symbol.for("liveavatar-testkit.hook")) as { claim: unknown };
  hook.claim = headers;
}
