// Makes a virtual environment with uv or the system's Python, and installs into it.
import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { basename, join } from "node:path";

const PYTHONS = ["python3", "python", "py", "python3.14", "python3.13", "python3.12", "python3.11"];
// On this Python 3 and later, some dependencies have no wheel for some systems.
const TOO_NEW = 14;
// Python is asked, and not Node, since one of the two may run under emulation.
const DESCRIBE = "import sys, sysconfig as s; print(sys.version_info[1], s.get_platform(), s.get_config_var('HOST_GNU_TYPE'))";
const WITHOUT_WHEELS: [RegExp, string][] = [
  [/^\d+ linux-\S+ \S+-musl/, "Alpine, or any Linux with musl. Use one with glibc, such as the image node:22-slim"],
  [/^\d+ win-arm64 /, "Python for Windows on Arm. Use WSL, or put an x64 Python in its place"],
  [/^\d+ win32 /, "32-bit Python. Put a 64-bit Python in its place"],
];

/** "uv", or the name of a Python. */
export function findInstaller(): string {
  const installer = works("uv", "--version") ? "uv" : findPython();
  if (installer) return installer;
  throw new Error(
    "the emulator needs uv, or Python 3.11 or later with venv, and neither is on the PATH. " +
      "Install one, such as with `brew install uv`, `winget install astral-sh.uv` or `apt install python3-venv`.",
  );
}

/** `environment` is an empty folder. */
export function install(installer: string, requirement: string, environment: string): void {
  const minor = makeEnvironment(installer, ">=3.11", environment);
  try {
    installWheels(installer, requirement, environment);
  } catch (error) {
    const older = minor >= TOO_NEW && (installer === "uv" ? installer : findPython(TOO_NEW));
    if (!older) throw error;
    say(`that failed on Python 3.${String(minor)}, so an older one is tried`);
    remove(environment);
    makeEnvironment(older, `>=3.11,<3.${String(TOO_NEW)}`, environment);
    installWheels(older, requirement, environment);
  }
}

function findPython(below = 99): string | undefined {
  const hasWhatItNeeds = `import ensurepip, sys; sys.exit(not (3, 11) <= sys.version_info < (3, ${String(below)}))`;
  return PYTHONS.find((each) => works(each, "-I", "-c", hasWhatItNeeds));
}

/** Returns the minor version of its Python. Only uv can choose among `versions`. */
function makeEnvironment(installer: string, versions: string, environment: string): number {
  if (installer === "uv") run("uv", "venv", "--no-project", "--python", versions, environment);
  else run(installer, "-I", "-m", "venv", environment);
  const described = spawnSync(pythonOf(environment), ["-I", "-c", DESCRIBE], { encoding: "utf8", windowsHide: true });
  const description = described.error ? "" : described.stdout;
  const [, system] = WITHOUT_WHEELS.find(([pattern]) => pattern.test(description)) ?? [];
  if (system) throw new Error(`the emulator's dependencies have no build for ${system}.`);
  return parseInt(description);
}

function installWheels(installer: string, requirement: string, environment: string): void {
  const python = pythonOf(environment);
  // The latest release may have dropped this system, and its source would need compilers and FFmpeg.
  const wanted = ["--only-binary", ":all:", requirement];
  if (installer === "uv") run("uv", "pip", "install", "--compile-bytecode", "--python", python, ...wanted);
  else run(python, "-I", "-m", "pip", "install", "--disable-pip-version-check", ...wanted);
}

function run(program: string, ...args: string[]): void {
  // Progress goes to standard error, since a program may be reading our output.
  const { status, error } = spawnSync(program, args, { stdio: ["ignore", 2, 2] });
  if (status !== 0) throw new Error(`the emulator could not be installed: ${error?.message ?? `${basename(program)} failed, as it says above`}`);
}

function works(program: string, ...args: string[]): boolean {
  return spawnSync(program, args, { stdio: "ignore", timeout: 30_000, windowsHide: true }).status === 0;
}

export function pythonOf(environment: string): string {
  return join(environment, ...(process.platform === "win32" ? ["Scripts", "python.exe"] : ["bin", "python"]));
}

export function remove(environment: string): void {
  try {
    fs.rmSync(environment, { recursive: true, force: true, maxRetries: 3 });
  } catch {
    // A virus scanner, or an installer that outlived its parent, is at its files. The next install tries again.
  }
}

export function say(text: string): void {
  // At once: `process.stderr` may need the event loop, which is about to be blocked.
  fs.writeSync(2, `liveavatar-testkit: ${text}\n`);
}
