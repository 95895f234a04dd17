// The Python that runs the emulator. On first use, the wheel in this package is installed into a cache.
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InstallLock, readIfThere, touchedAt } from "./install-lock.js";
import { findInstaller, install, pythonOf, remove, say } from "./installer.js";

// The name of a folder in the cache: the wheel's digest, the system and the extra.
const OURS = /^[0-9a-f]{16}-/;
const ABANDONED_MS = 24 * 3600_000;
// Extras are large, so only the commands that need one install it.
const EXTRAS: Partial<Record<string, string>> = { load: "load", proxy: "postgres" };

/** The program and arguments that run `liveavatar-testkit` with these arguments, or another module of its package. */
export function commandLine(args: readonly string[], module = "liveavatar_testkit"): [string, string[]] {
  const given = process.env.LIVEAVATAR_TESTKIT_PYTHON;
  const python = given?.length ? given : cachedPython(extraFor(args));
  // Isolated, so that no module of the user's project takes the place of one of ours.
  return [python, ["-I", "-m", module, ...args]];
}

function extraFor(args: readonly string[]): string | undefined {
  // What follows `--` is the user's own command.
  const own = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  const mayHaveAnApp = own.some((word) => /^--(app-url|config)(=|$)/.test(word)) || fs.existsSync("liveavatar.yaml");
  // `init` too, so that the `run` after it needs no second install.
  if (mayHaveAnApp && ["run", "init"].includes(own[0] ?? "")) return "browser";
  return own.includes("--speech") ? "speech" : EXTRAS[own[0] ?? ""];
}

function cachedPython(extra: string | undefined): string {
  const name = fs.readdirSync(__dirname).find((each) => each.endsWith(".whl"));
  if (!name) throw new Error("this package holds no wheel: pack it with `make npm`");
  const wheel = join(__dirname, name);
  const digest = createHash("sha256").update(fs.readFileSync(wheel)).digest("hex").slice(0, 16);
  const folder = join(cacheFolder(), [digest, process.platform, process.arch, extra].filter(Boolean).join("-"));
  // As a URL, since uv reads `#` and `;` in a path as the syntax of a requirement.
  const url = pathToFileURL(wheel).href.replace(/[;$]/g, encodeURIComponent);
  const requirement = `liveavatar-testkit${extra ? `[${extra}]` : ""} @ ${url}`;
  fs.mkdirSync(folder, { recursive: true });
  const lock = new InstallLock(join(folder, "lock"));
  for (let told = false; ; told = true) {
    const python = installedIn(folder) ?? installUnder(lock, folder, requirement);
    if (python) return python;
    if (!told) say("waiting for another process to install the emulator");
    lock.wait();
  }
}

function cacheFolder(): string {
  const { LIVEAVATAR_TESTKIT_CACHE: own, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  const usual = [XDG_CACHE_HOME, LOCALAPPDATA].find(Boolean) ?? join(homedir(), ".cache");
  return resolve(own?.length ? own : join(usual, "liveavatar-testkit"));
}

function installedIn(folder: string): string | undefined {
  const name = readIfThere(join(folder, "ready"));
  const python = name && pythonOf(join(folder, name));
  // It is a link, which breaks when the system's Python is removed.
  return python && fs.existsSync(python) ? python : undefined;
}

/** Returns nothing if the work is another process's. */
function installUnder(lock: InstallLock, folder: string, requirement: string): string | undefined {
  if (!lock.take()) return undefined;
  let environment: string | undefined;
  try {
    const python = installedIn(folder);
    if (python) return python;
    const installer = findInstaller();
    say(`installing the emulator with ${installer}, once, into ${folder}`);
    if (!lock.isOurs()) return undefined;
    removeLeftovers(folder);
    // Each install has a folder of its own, which `ready` names once it is whole.
    environment = fs.mkdtempSync(join(folder, "venv-"));
    install(installer, requirement, environment);
    // Or the new holder may have removed a part of it.
    if (!lock.isOurs()) return undefined;
    fs.writeFileSync(join(environment, "ready"), basename(environment));
    fs.renameSync(join(environment, "ready"), join(folder, "ready"));
    return pythonOf(environment);
  } catch (error) {
    if (lock.isOurs()) throw error;
    return undefined;
  } finally {
    if (environment && readIfThere(join(folder, "ready")) !== basename(environment)) remove(environment);
    lock.release();
  }
}

/** What killed installs have left: in the folder whose lock we hold, and in those that nobody has come back to. */
function removeLeftovers(own: string): void {
  const cache = dirname(own);
  const folders = fs.readdirSync(cache).filter((name) => OURS.test(name)).map((name) => join(cache, name));
  const isAbandoned = (folder: string) => Date.now() - (touchedAt(join(folder, "lock")) ?? Infinity) > ABANDONED_MS;
  for (const folder of folders.filter((each) => each === own || isAbandoned(each))) {
    const whole = readIfThere(join(folder, "ready"));
    for (const name of fs.readdirSync(folder)) {
      if (name.startsWith("venv-") && name !== whole) remove(join(folder, name));
    }
  }
}
