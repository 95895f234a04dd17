"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from liveavatar_testkit.cli.application import application

ROOT = Path(__file__).parents[1]
README, CONTRIBUTING = ROOT / "README.md", ROOT / "CONTRIBUTING.md"
DOCS = sorted((ROOT / "docs").rglob("*.md"))
MANUAL = [*DOCS, ROOT / "proxy/README.md"]
PAGES = [README, CONTRIBUTING, *MANUAL]
EXAMPLE_PAGES = [ROOT / "examples/README.md", *sorted(ROOT.glob("examples/*/README.md"))]
# Its program names a real host, so tests/isolated/test_tutorial.py runs its commands.
TUTORIAL = ROOT / "docs/tutorial.md"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text("utf-8"), re.M | re.S)


def scenarios(page):
    """One with a page, an agent or a token route is run with the tests that have such a program."""
    found = (block for block in blocks(page, "yaml") if re.search(r"^steps:", block, re.M))
    return [block for block in found if not re.search(r"page\.open|user\.join|visitor\.ask", block)]


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("page", list(filter(scenarios, PAGES)), ids=name_of)
def test_scenarios_pass(page, tmp_path):
    (tmp_path / "examples.yaml").write_text("---\n".join(scenarios(page)), "utf-8")
    python("-m", "liveavatar_testkit", "run", "examples.yaml", cwd=tmp_path)


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{name_of(page)}-{number}")
        for page in PAGES
        for number, code in enumerate(blocks(page, "python"), 1)
    ],
)
def test_python_runs(code, tmp_path):
    (tmp_path / "example.py").write_text(code, "utf-8")
    python(*(["-m", "pytest"] if "def test_" in code else []), "example.py", cwd=tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "yaml")], ids=name_of)
def test_configs_and_plans_are_valid(page, tmp_path):
    names = [f"{number}.yaml" for number, _ in enumerate(blocks(page, "yaml"))]
    for name, block in zip(names, blocks(page, "yaml"), strict=True):
        (tmp_path / name).write_text(block, "utf-8")
    python("-m", "liveavatar_testkit", "check", *names, cwd=tmp_path)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "console") and p != TUTORIAL], ids=name_of
)
def test_commands_print_what_is_shown(page, tmp_path):
    """`...` stands for any lines, and a time for any time."""
    for example in re.split(r"(?m)^\$ ", "".join(blocks(page, "console")))[1:]:
        command, _, shown = example.partition("\n")
        printed = python("-m", "liveavatar_testkit", *shlex.split(command)[1:], cwd=tmp_path)
        shown, printed = (re.sub(r"\d+\.\d s", "TIME", text) for text in (shown, printed))
        assert re.fullmatch(".*".join(map(re.escape, shown.split("...\n"))), printed, re.S), printed


def test_other_commands_have_real_options():
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [line for line in lines if line.lstrip().startswith("liveavatar-testkit ")]
    assert len(commands) > 15
    for line in commands:
        _, name, *arguments = shlex.split(line.removesuffix("&"), comments=True)
        application.get_command(None, name).make_context(name, arguments)


def make_targets(page):
    inline = re.findall(r"`make ([a-z]+)", page.read_text("utf-8"))
    return {*inline, *re.findall(r"(?m)^ *make ([a-z]+)", "".join(blocks(page, "sh")))}


def test_make_targets_are_real_and_contributing_lists_them_all():
    real = set(re.findall(r"(?m)^([a-z]+):", (ROOT / "Makefile").read_text("utf-8")))
    assert make_targets(CONTRIBUTING) == real
    assert {target for page in PAGES for target in make_targets(page)} == real


def test_the_scripts_and_test_modules_to_run_exist():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    scripts = re.findall(r"\bscripts/\w+\.py", text)
    modules = re.findall(r"python -m (tests\.[\w.]+)", text)
    assert scripts
    assert modules
    paths = [*scripts, *(module.replace(".", "/") + ".py" for module in modules)]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_what_is_generated_is_current():
    python("scripts/write_docs.py", "--check", cwd=ROOT)


def test_the_readme_leads_to_every_page():
    readme = README.read_text("utf-8")
    table = readme.partition("## The manual")[2]
    assert set(re.findall(r"\]\(([\w/-]+\.md)", table)) == set(
        map(name_of, [CONTRIBUTING, *MANUAL])
    )


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *EXAMPLE_PAGES], ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_guide_to_agents_shows_the_examples_test():
    """It names a real host, so tests/isolated runs it."""
    [shown] = blocks(ROOT / "docs/guides/agent.md", "py")
    assert shown in (ROOT / "examples/livekit-agent/test_agent.py").read_text("utf-8")
