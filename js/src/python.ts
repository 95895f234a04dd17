// The Python that runs the emulator. On first use, the wheel in this package is installed into a cache.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { basename, join, resolve } from "node:path";

const PYTHONS = ["python3", "python", "py", "python3.14", "python3.13", "python3.12", "python3.11"];
const HAS_WHAT_IT_NEEDS = "import ensurepip, sys; sys.exit(sys.version_info < (3, 11))";
// After this long a lock is ignored, in case the id of its process has been given to another.
const LONGEST_INSTALL_MS = 15 * 60_000;
const LOOK_MS = 200;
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
  const folder = join(cacheFolder(), [digest, process.arch, extra].filter(Boolean).join("-"));
  fs.mkdirSync(folder, { recursive: true });
  const lock = join(folder, "lock");
  for (let told = false; ; told = true) {
    const python = installedIn(folder);
    if (python) return python;
    if (takeLock(lock)) {
      try {
        return installedIn(folder) ?? install(extra ? `${wheel}[${extra}]` : wheel, folder);
      } finally {
        fs.rmSync(lock, { force: true });
      }
    }
    if (!told) say("waiting for another process to install the emulator");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LOOK_MS);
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

// The lock only saves work. Each install has a folder of its own, which `ready` names once it is whole.
function takeLock(lock: string): boolean {
  try {
    fs.writeFileSync(lock, String(process.pid), { flag: "wx" });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
  const holder = Number(readIfThere(lock));
  const age = Date.now() - (fs.statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now());
  if (holder ? !isAlive(holder) || age > LONGEST_INSTALL_MS : age > 10 * LOOK_MS) fs.rmSync(lock, { force: true });
  return false;
}

function install(requirement: string, folder: string): string {
  const hasUv = works("uv", "--version");
  const maker = hasUv ? "uv" : PYTHONS.find((each) => works(each, "-c", HAS_WHAT_IT_NEEDS));
  if (!maker) {
    throw new Error(
      "the emulator needs uv, or Python 3.11 or later with venv, and neither is on the PATH. " +
        "Install one, such as with `brew install uv`, `winget install astral-sh.uv` or `apt install python3-venv`.",
    );
  }
  say(`installing the emulator with ${maker}, once, into ${folder}`);
  const environment = fs.mkdtempSync(join(folder, "venv-"));
  const python = pythonOf(environment);
  try {
    if (hasUv) {
      run("uv", "venv", "--no-project", "--python", ">=3.11", environment);
      run("uv", "pip", "install", "--compile-bytecode", "--python", python, requirement);
    } else {
      run(maker, "-m", "venv", environment);
      run(python, "-I", "-m", "pip", "install", "--disable-pip-version-check", requirement);
    }
  } catch (error) {
    fs.rmSync(environment, { recursive: true, force: true });
    throw error;
  }
  fs.writeFileSync(join(environment, "ready"), basename(environment));
  fs.renameSync(join(environment, "ready"), join(folder, "ready"));
  return python;
}

function run(program: string, ...args: string[]): void {
  // Progress goes to standard error, since a program may be reading our output.
  const { status, error } = spawnSync(program, args, { stdio: ["ignore", 2, 2] });
  if (status !== 0) throw new Error(`the emulator could not be installed: ${error?.message ?? `${basename(program)} failed, as it says above`}`);
}

function works(program: string, ...args: string[]): boolean {
  return spawnSync(program, args, { stdio: "ignore", timeout: 30_000 }).status === 0;
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

function readIfThere(path: string): string | undefined {
  try {
    return fs.readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
}

function pythonOf(environment: string): string {
  return join(environment, ...(process.platform === "win32" ? ["Scripts", "python.exe"] : ["bin", "python"]));
}

function say(text: string): void {
  // At once: `process.stderr` may need the event loop, which is about to be blocked.
  fs.writeSync(2, `liveavatar-testkit: ${text}\n`);
}
