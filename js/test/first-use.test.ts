// These install the packed wheel, so they need a package index for its dependencies.
import { execFile, spawnSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterEach, beforeEach, expect, test, vi } from "vitest";

const { version } = JSON.parse(readFileSync(join(__dirname, "../package.json"), "utf8")) as { version: string };
let folder: string;

vi.setConfig({ testTimeout: 120_000 });
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "first use é-"));
});
afterEach(() => {
  rmSync(folder, { recursive: true });
});

function command(args: string[], variables: Record<string, string> = {}, build = join(__dirname, "../build")) {
  const env = { ...process.env, LIVEAVATAR_TESTKIT_PYTHON: "", LIVEAVATAR_TESTKIT_CACHE: join(folder, "cache"), ...variables };
  return promisify(execFile)(process.execPath, [join(build, "cli.js"), ...args], { env, cwd: folder });
}

const cached = () => join(folder, "cache", readdirSync(join(folder, "cache")).join());

const environments = (within = cached()) => readdirSync(within).filter((name) => name.startsWith("venv-"));

/** Puts a script in uv's place. Its Python describes itself as `python`, and `pip` is what it does to install. */
function withUv({ python = "12 linux-x86_64 x86_64-pc-linux-gnu", pip = ":" } = {}) {
  mkdirSync(join(folder, "bin"), { recursive: true });
  writeFileSync(join(folder, "python"), `#!/bin/sh\n[ "$2" = -c ] && echo "${python}" || echo ran`, { mode: 0o755 });
  const script = `for last; do :; done\necho "uv $*"\ncase $1 in venv) mkdir -p "$last/bin"; cp python "$last/bin" ;; pip) ${pip} ;; esac`;
  writeFileSync(join(folder, "bin/uv"), `#!/bin/sh\n${script}`, { mode: 0o755 });
  return { PATH: `${join(folder, "bin")}:${process.env.PATH ?? ""}` };
}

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
    stderr: expect.stringMatching(/no index for .*\[load] @ file:\S+\.whl\nerror: the emulator could not be installed/) as string,
  });
  expect(readdirSync(cached())).toEqual([]);
});

test.each([
  [["serve", "--speech"], / liveavatar-testkit\[speech] @ \S+\.whl\n/],
  [["run", "--app-url=http://localhost:3000"], / liveavatar-testkit\[browser] @ \S+\.whl\n/],
  [["run"], / liveavatar-testkit @ \S+\.whl\n/],
  [["exec", "--", "app", "--speech"], / liveavatar-testkit @ \S+\.whl\n/],
])("%s installs the extra that it needs, and no other", async (args, requirement) => {
  mkdirSync(join(folder, "bin"));
  writeFileSync(join(folder, "bin/uv"), '#!/bin/sh\n[ "$1" != pip ] || { echo "$*"; exit 1; }', { mode: 0o755 });
  await expect(command(args, { PATH: join(folder, "bin") })).rejects.toMatchObject({ stderr: expect.stringMatching(requirement) as string });
});

test("an install that was killed holds up no other, though its process id is in use, and leaves nothing", async () => {
  await expect(command(["--version"], withUv({ pip: "kill -s KILL $PPID" }))).rejects.toMatchObject({ signal: "SIGKILL" });
  const [own, killed] = [cached(), environments()];
  expect(killed).toHaveLength(1);
  // Those of other releases: one that was killed long ago, and one that is under way.
  const others = ["0".repeat(16), "1".repeat(16)].map((digest) => join(folder, "cache", `${digest}-x64`));
  for (const other of others) cpSync(own, other, { recursive: true });
  utimesSync(join(others[0] ?? "", "lock"), 0, 0);
  writeFileSync(join(own, "lock"), String(process.pid));

  expect((await command(["--version"], withUv())).stdout).toBe("ran\n");
  expect(environments(own)).toEqual([readFileSync(join(own, "ready"), "utf8")]);
  expect(others.map((other) => environments(other))).toEqual([[], killed]);
});

test("an install keeps touching its lock", async () => {
  const lock = "cache/*/lock";
  const twice = `for n in 1 2; do touch mark; until [ ${lock} -nt mark ]; do sleep 0.05; done; done`;
  expect((await command(["--version"], withUv({ pip: `bash -c '${twice}'` }))).stdout).toBe("ran\n");
});

test("an install that was taken for dead gives way to the one that took its place", async () => {
  const waiting = command(["--version"], withUv({ pip: 'for lock in cache/*/lock; do echo another > "$lock"; done' }));
  const stderr = waiting.child.stderr as NodeJS.ReadableStream;
  let said = "";
  stderr.on("data", (text: string) => (said += text));
  while (!said.includes("waiting for another process")) await once(stderr, "data");
  expect(readdirSync(cached())).toEqual(["lock"]);
  cpSync(join(folder, "python"), join(cached(), "venv-other/bin/python"));
  writeFileSync(join(cached(), "ready"), "venv-other");
  expect((await waiting).stdout).toBe("ran\n");
});

test("only wheels are installed, by a URL that holds none of a requirement's syntax", async () => {
  cpSync(join(__dirname, "../build"), join(folder, "C#; ${HOME}"), { recursive: true });
  const { stderr } = await command(["--version"], withUv(), join(folder, "C#; ${HOME}"));
  expect(stderr).toMatch(/uv pip install .* --only-binary :all: liveavatar-testkit @ file:\S+\/C%23%3B%20%24%7BHOME%7D\/[^/]+\.whl\n/);
});

test("a Python that is too new for some wheel gives way to an older one", async () => {
  const uv = withUv({ python: "15 macosx-13.0-arm64 aarch64-apple-darwin", pip: "[ -e tried ] || { touch tried; exit 1; }" });
  const { stdout, stderr } = await command(["--version"], uv);
  expect(stderr).toMatch(/failed on Python 3.15, so an older one is tried\nuv venv .*>=3.11,<3.14 /);
  expect([stdout, environments().length]).toEqual(["ran\n", 1]);
});

test.each([
  ["12 linux-x86_64 x86_64-pc-linux-musl", "Alpine"],
  ["14 win-arm64 None", "Python for Windows on Arm"],
  ["12 win32 None", "32-bit Python"],
])("the Python %s has no wheels, and gets one line", async (python, words) => {
  await expect(command(["--version"], withUv({ python }))).rejects.toMatchObject({
    code: 3,
    stderr: expect.stringMatching(`\nuv venv .*\nerror: the emulator's dependencies have no build for ${words}.*\n$`) as string,
  });
  expect(readdirSync(cached())).toEqual([]);
});
