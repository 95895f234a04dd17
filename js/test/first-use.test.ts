// These install the packed wheel, so they need a package index for its dependencies.
import { execFile, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterEach, beforeEach, expect, test } from "vitest";

const { version } = JSON.parse(readFileSync(join(__dirname, "../package.json"), "utf8")) as { version: string };
let folder: string;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "first use é-"));
});
afterEach(() => {
  rmSync(folder, { recursive: true });
});

function command(args: string[], variables: Record<string, string> = {}) {
  const env = { ...process.env, LIVEAVATAR_TESTKIT_PYTHON: "", LIVEAVATAR_TESTKIT_CACHE: join(folder, "cache"), ...variables };
  return promisify(execFile)(process.execPath, [join(__dirname, "../build/cli.js"), ...args], { env, cwd: folder });
}

const cached = () => join(folder, "cache", readdirSync(join(folder, "cache")).join());

test("parallel first uses install once, past the lock of a process that was killed", async () => {
  await expect(command(["--version"], { PATH: "" })).rejects.toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/^error: the emulator needs uv, or Python 3.11 or later/) as string,
  });
  writeFileSync(join(cached(), "lock"), String(spawnSync("true").pid));
  const runs = await Promise.all([1, 2, 3].map(() => command(["--version"])));
  expect(runs.map(({ stdout }) => stdout)).toEqual(Array(3).fill(`liveavatar-testkit ${version}\n`));
  expect(runs.filter(({ stderr }) => stderr.includes("installing the emulator"))).toHaveLength(1);
  expect(readdirSync(cached()).sort()).toEqual(["ready", expect.stringMatching(/^venv-/)]);
  writeFileSync(join(folder, "click.py"), "raise SystemExit('the module of the user was loaded')");
  await expect(command(["check", "none.yaml"], { PYTHONPATH: folder })).rejects.toMatchObject({ code: 2 });
}, 600_000);

test("an install that fails says why, and leaves nothing", async () => {
  mkdirSync(join(folder, "bin"));
  writeFileSync(join(folder, "bin/uv"), '#!/bin/sh\n[ "$1" != pip ] || { echo "no index for $*"; exit 1; }', { mode: 0o755 });
  await expect(command(["load"], { PATH: join(folder, "bin") })).rejects.toMatchObject({
    code: 3,
    stdout: "",
    stderr: expect.stringMatching(/no index for .*\.whl\[load]\nerror: the emulator could not be installed/) as string,
  });
  expect(readdirSync(cached())).toEqual([]);
});

test.each([
  [["serve", "--speech"], /\.whl\[speech]\n/],
  [["run", "--app-url=http://localhost:3000"], /\.whl\[browser]\n/],
  [["run"], /\.whl\n/],
  [["exec", "--", "app", "--speech"], /\.whl\n/],
])("%s installs the extra that it needs, and no other", async (args, requirement) => {
  mkdirSync(join(folder, "bin"));
  writeFileSync(join(folder, "bin/uv"), '#!/bin/sh\n[ "$1" != pip ] || { echo "$*"; exit 1; }', { mode: 0o755 });
  await expect(command(args, { PATH: join(folder, "bin") })).rejects.toMatchObject({ stderr: expect.stringMatching(requirement) as string });
});
