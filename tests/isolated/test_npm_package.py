"""The packed npm package, in a folder outside the checkout. `make npm` packs it."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from scripts.system_tools import system_chromium
from tests.clients.conftest import NODE_MODULES, ROOT
from tests.examples.running import EXAMPLES, copy, link_dependencies
from tests.isolated.running import PROGRAMS

PLAYWRIGHT = ["playwright", "test", "--workers", "3"]


@pytest.fixture
def example():
    return "playwright"


@pytest.fixture
def app(testkit, free_port, example):
    """Runs `npx` in a copy of the example, on a port of its own."""
    unwanted = shutil.ignore_patterns("node_modules", "build")
    shutil.copytree(EXAMPLES / example, testkit.folder, ignore=unwanted, dirs_exist_ok=True)
    port = str(free_port())
    for path in [*testkit.folder.rglob("*.ts"), testkit.folder / "package.json"]:
        path.write_text(re.sub(r"\b871[03]\b", port, path.read_text()))
    link_dependencies(testkit.folder)
    [tarball] = (ROOT / "dist").glob("*.tgz")
    with tarfile.open(tarball) as packed:
        packed.extractall(testkit.folder, filter="data")
    (testkit.folder / "package").rename(testkit.folder / "node_modules/liveavatar-testkit")

    def run(program, *arguments, under=(), **variables):
        own = {"LIVEAVATAR_TESTKIT_PYTHON": sys.executable, "NO_COLOR": "1"}
        own["TMPDIR"] = str(testkit.temporary)
        done = subprocess.run(
            [*under, NODE_MODULES / ".bin" / program, *arguments],
            cwd=testkit.folder,
            env=os.environ | own | variables,
            capture_output=True,
            text=True,
        )
        psutil.wait_procs(testkit.processes(), timeout=10)
        assert testkit.processes() == []
        assert list(testkit.temporary.glob("liveavatar-*")) == []
        return done

    return run


@pytest.mark.parametrize("started_by", ["page", "server"])
def test_the_examples_playwright_tests_pass_in_parallel(app, started_by):
    done = app(*PLAYWRIGHT, "--repeat-each", "2", STARTED_BY=started_by)
    assert (done.returncode, "6 passed" in done.stdout) == (0, True), done.stdout + done.stderr


ISOLATED = """
import { defineConfig } from "@playwright/test";
import { withLiveAvatar } from "liveavatar-testkit/playwright";
const call = (url) => `env -i /usr/bin/curl -fs '${url}'`;
const urls = ["https://cdn.example/a/package.json", "https://api.liveavatar.com/v1/avatars/public"];
const webServer = { command: [...urls.map(call), "npm start"].join(" && "), url: "ADDRESS" };
export default defineConfig(withLiveAvatar({ testDir: "e2e", webServer }, {
  isolate: true, offline: true, vendorUrls: true,
  map: { "https://cdn.example/a": "." }, route: { "unpkg.com": null },
}));
"""


def test_the_wrapper_isolates_a_web_server(app, testkit):
    url = re.search(r"http://[\d.:]+", (testkit.folder / "playwright.config.ts").read_text())[0]
    testkit.write("playwright.config.ts", ISOLATED.replace("ADDRESS", url))
    done = app(*PLAYWRIGHT, STARTED_BY="server")
    assert (done.returncode, "3 passed" in done.stdout) == (0, True), done.stdout + done.stderr


def test_the_command_judges_the_example(app, testkit):
    url = re.search(r"http://[\d.:]+", (testkit.folder / "playwright.config.ts").read_text())[0]
    words = ["run", "--port", "0", "--app-cmd", "npm start", "--app-url", url, "-k", "double click"]
    command = [shutil.which("node"), "node_modules/liveavatar-testkit/build/cli.js"]
    done = app(*command, *words, STARTED_BY="server")
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout + done.stderr


TIMERS = """
import { test, expect } from "liveavatar-testkit/playwright";

test("ten minutes", async ({ page, liveavatar, passTime }) => {
  await liveavatar.clock.freeze();
  const before = await liveavatar.clock.elapsed();
  await page.goto("/");
  await page.evaluate("document.title = ''; setInterval(() => (document.title += '+'), 110_000)");
  await passTime(600);
  expect(await page.title()).toBe("+++++");
  expect((await liveavatar.clock.elapsed()) - before).toBeCloseTo(600);
  await expect(passTime("10m" as never)).rejects.toThrow("takes a number of seconds");
});
"""


def test_a_pages_timers_move_with_the_clock(app, testkit):
    testkit.write("e2e/timers.spec.ts", TIMERS)
    done = app(*PLAYWRIGHT, "--grep", "ten minutes")
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout + done.stderr


@pytest.mark.parametrize("pool", ["forks", "threads"])
def test_its_vitest_tests_pass(app, pool):
    done = app("vitest", "run", "--dir", "app", "--pool", pool)
    assert (done.returncode, "2 passed" in done.stdout) == (0, True), done.stdout + done.stderr


@pytest.mark.parametrize("example", ["chat"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("", ""), "1 passed"),
        (("+= text;", "+= text + text;"), "was doubled in its report. This breaks the clause"),
        (("if (this.#session) await", "if (false) await"), "error[plugin_no_stop]"),
    ],
    ids=["as it is", "doubled text", "no stop"],
)
def test_the_recipe_for_a_plugin(app, testkit, change, words):
    plugin = testkit.folder / "plugin.js"
    plugin.write_text(plugin.read_text().replace(*change))
    done = app(*PLAYWRIGHT)
    assert (done.returncode, words in done.stdout) == (any(change), True), done.stdout + done.stderr


def test_under_exec_they_use_its_emulator(app):
    under = [sys.executable, "-m", "liveavatar_testkit", "exec", "--port", "0", "--offline", "--"]
    for words, counted in ((PLAYWRIGHT, "2 sessions"), (["vitest", "--run", "routes"], "3 calls")):
        done = app(*words, under=under)
        assert (done.returncode, counted in done.stderr) == (0, True), done.stdout + done.stderr


# As people write them: in CommonJS, with projects, and with an environment for the server.
CONFIG = """
import { defineConfig, devices } from "@playwright/test";
import { withLiveAvatar } from "liveavatar-testkit/playwright";

export default defineConfig(withLiveAvatar({
  testMatch: "outcomes.spec.ts",
  projects: [{ use: { ...devices["Desktop Chrome"], launchOptions: { args: ["--lang=en"] } } }],
  webServer: [{
    command: "npm start",
    url: "%s",
    reuseExistingServer: true,
    env: { ...process.env, NODE_OPTIONS: "--no-warnings" },
  }],
}, { offline: true }));
"""


def assert_outcomes(results, count):
    assert len(results) == count
    for title, status, message in results:
        expected, _, words = title.partition(": ")
        assert status == expected, (title, message)
        assert expected == "passed" or words in message, (title, message)


def test_what_fails_a_playwright_test_and_what_is_attached(app, testkit):
    url = re.search(r"http://[\d.:]+", (testkit.folder / "playwright.config.ts").read_text())[0]
    testkit.write("other/playwright.config.ts", CONFIG % url)
    shutil.copy(PROGRAMS / "outcomes.spec.ts", testkit.folder / "other")
    testkit.write("other/package.json", '{"scripts": {"start": "cd .. && npm start"}}')
    done = app(*PLAYWRIGHT, "--config", "other", "--reporter", "json")
    [file] = json.loads(done.stdout)["suites"]
    specs = [*file["specs"], *(spec for group in file.get("suites", ()) for spec in group["specs"])]
    results = {spec["title"]: spec["tests"][0]["results"][0] for spec in specs}
    assert_outcomes([(title, r["status"], str(r["errors"])) for title, r in results.items()], 7)

    attached = {
        each["name"]: each for each in results["failed: error[old_heygen_route]"]["attachments"]
    }
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=system_chromium()).new_page()
        page.set_content(base64.b64decode(attached["sequence-diagram.html"]["body"]).decode())
        page.get_by_role("listbox").get_by_role("option").filter(has_text="streaming.new").click()
        expect(page.get_by_role("complementary")).to_contain_text("old_heygen_route")


def test_a_tests_own_routes_keep_its_claim(app, testkit):
    shutil.copy(PROGRAMS / "routes.spec.ts", testkit.folder / "e2e")
    done = app("playwright", "test", "routes.spec", "--workers", "1")
    assert (done.returncode, "9 passed" in done.stdout) == (0, True), done.stdout + done.stderr


LONG_JOURNAL = """
import { test, expect } from "liveavatar-testkit/playwright";

test("fails after many calls", async ({ baseURL }) => {
  for (let n = 0; n < 9; n++) await fetch("https://api.liveavatar.com/v1/avatars/public");
  await fetch("https://api.liveavatar.com/v1/users/credits", { headers: { "X-API-KEY": "key" } });
  expect(baseURL).toBe("another");
});
"""
TWO_SERVERS = """
import { withLiveAvatar } from "liveavatar-testkit/playwright";

const server = (port) => ({ port, command: `node -e "http.createServer().listen(${port})"` });
export default withLiveAvatar({ testMatch: "long.spec.ts", webServer: [%d, %d].map(server), %s });
"""


@pytest.mark.parametrize(
    "chosen", ["", "projects: [{ use: { baseURL: 'http://localhost:1' } }]"], ids=["guessed", "set"]
)
def test_the_terminal_shows_a_guessed_base_url_and_the_journals_end(
    app, testkit, free_port, chosen
):
    ports = free_port(), free_port()
    testkit.write("playwright.config.ts", TWO_SERVERS % (*ports, chosen))
    testkit.write("long.spec.ts", LONG_JOURNAL)
    done = app("playwright", "test", "--reporter", "list")
    said = done.stdout + done.stderr
    assert f'Received: "http://localhost:{1 if chosen else ports[0]}"' in said, said
    assert said.count("Set use.baseURL to the address of your page") == (0 if chosen else 1), said
    assert re.search(r"\d.* GET /v1/users/credits", said), said


@pytest.mark.parametrize("environment", ["node", "happy-dom"])
def test_what_fails_a_vitest_test(app, testkit, environment):
    shutil.copy(PROGRAMS / "outcomes.test.ts", testkit.folder)
    done = app("vitest", "run", "outcomes", "--reporter", "json", "--environment", environment)
    [file] = json.loads(done.stdout)["testResults"]
    results = file["assertionResults"]
    assert_outcomes([(r["title"], r["status"], str(r["failureMessages"])) for r in results], 5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("withLiveAvatar({", "({"), "no emulator is running: in playwright.config"),
        (("}));", '}, { config: "none.yaml" }));'), "the emulator did not start"),
    ],
)
def test_a_config_that_cannot_work_says_why(app, testkit, change, message):
    config = testkit.folder / "playwright.config.ts"
    config.write_text(config.read_text().replace(*change))
    done = app(*PLAYWRIGHT, "--grep", "busy")
    assert (done.returncode, message in done.stdout + done.stderr) == (1, True), done.stdout


def test_the_typescript_in_the_docs_is_that_of_the_example():
    files = ("playwright.config.ts", "e2e/app.spec.ts", "app/routes.test.ts")
    paths = [*(EXAMPLES / "playwright" / name for name in files), *EXAMPLES.glob("chat/*.ts")]
    example = "".join(path.read_text() for path in paths)
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    blocks = [b for page in pages for b in re.findall(r"(?ms)^```ts\n(.*?)^```", page.read_text())]
    assert len(blocks) >= 4
    assert [part for block in blocks for part in block.split("\n\n") if part not in example] == []


def test_the_pytest_playwright_example(testkit):
    link_dependencies(copy("web-sdk", testkit.folder))
    words = [sys.executable, "-m", "pytest", "-n", "2", copy("pytest-playwright", testkit.folder)]
    own = {"LIVEAVATAR_TESTKIT_BROWSER": system_chromium()}
    done = testkit.run("exec", "--port", "0", "--", *words, **own)
    assert (done.returncode, " 2 passed" in done.stdout) == (0, True), done.stdout
    unredirected = subprocess.run(words, capture_output=True, text=True, cwd=testkit.folder)
    assert "the browser would call the real service" in unredirected.stdout
