// The packed package, in projects of other kinds. Nothing here needs a registry.
import { execFile } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { afterEach, beforeEach, expect, test, vi } from "vitest";

const ROOT = join(__dirname, "../..");
const { version } = JSON.parse(readFileSync(join(ROOT, "js/package.json"), "utf8")) as { version: string };
let folder: string;

vi.setConfig({ testTimeout: 120_000 });
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "a project é-"));
  copyFileSync(join(ROOT, `dist/liveavatar-testkit-${version}.tgz`), join(folder, "kit.tgz"));
});
afterEach(() => {
  rmSync(folder, { recursive: true });
});

function write(name: string, text: string): void {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), text, { mode: 0o755 });
}

function run(program: string, args: string[], variables: Record<string, string> = {}) {
  // `npm test` passes on its own settings, such as the project's folder.
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("npm_"));
  return promisify(execFile)(program, args, { cwd: folder, env: { ...Object.fromEntries(inherited), ...variables } });
}

test("under Yarn's default linker, the installer can read the wheel", async () => {
  write("package.json", "{}");
  write("yarn.lock", "");
  write(
    "bin/uv",
    `#!/bin/sh
    for last; do :; done
    case $1 in
    venv) mkdir "$last/bin"; ln -s /bin/echo "$last/bin/python" ;;
    pip) "${ROOT}/.venv/bin/python" -m pip install --dry-run --no-deps --no-index --ignore-installed "$last" ;;
    esac`,
  );
  const variables = {
    PATH: `${join(folder, "bin")}:${process.env.PATH ?? ""}`,
    LIVEAVATAR_TESTKIT_PYTHON: "",
    LIVEAVATAR_TESTKIT_CACHE: join(folder, "cache"),
    YARN_GLOBAL_FOLDER: join(folder, "yarn"),
    YARN_ENABLE_NETWORK: "0",
    YARN_ENABLE_TELEMETRY: "0",
  };
  const yarn = (...args: string[]) => run(join(ROOT, "node_modules/.bin/yarn"), args, variables);
  await yarn("add", "--dev", "liveavatar-testkit@file:./kit.tgz");
  const { stdout, stderr } = await yarn("liveavatar-testkit", "--help");
  expect(stderr).toContain("Would install liveavatar");
  expect(stdout).toBe("-I -m liveavatar_testkit --help\n");
});

test.each([
  ["vitest", "1.6.1", "2.0", true],
  ["vitest", "2.1.9", "2.0", false],
  ["@playwright/test", "1.9.0", "1.45", true],
  ["@playwright/test", "1.70.0-alpha-1", "1.45", false],
])("npm installs it beside %s %s", async (name, theirs, oldest, isTooOld) => {
  write("package.json", "{}");
  write("package/package.json", JSON.stringify({ name, version: theirs }));
  await run("tar", ["-czf", "runner.tgz", "package"]);
  await run("npm", ["install", "--offline", "--no-audit", "--cache", "cache", "--save-dev", "./runner.tgz", "./kit.tgz"]);
  const check = `require("./node_modules/liveavatar-testkit/build/fixture.js").warnIfOlder("${name}", "${oldest}")`;
  const { stderr } = await run(process.execPath, ["--eval", check]);
  expect(stderr).toBe(isTooOld ? `liveavatar-testkit: the fixture needs ${name} ${oldest} or later, and this is ${theirs}\n` : "");
});
