"""Which programs redirection covers. No I/O."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import PurePath

COVERED = ("node", "python", "python3", "curl", "wget", "php", "deno")
CONTAINERS = ("docker", "podman", "nerdctl", "docker-compose")
NOT_COVERED = ("bun", "ruby", "go", "java", "dotnet", "workerd", "beam.smp", *CONTAINERS)
# Where the tools lie that a command uses to build and to watch, and that call no vendor.
_TOOLS = re.compile(
    r"(?i)^/(usr(?!/src)|bin|sbin|lib\w*|nix|snap|system|library|applications)/"
    r"|^/opt/(homebrew|google|microsoft|hostedtoolcache)/"
    r"|^\w:/(windows|program files)"
    r"|/(node_modules|site-packages|libexec|toolchains|pkg/tool|ms-playwright|puppeteer|\.yarn|\.volta)/"
)
_BROWSER = re.compile(r"chrom|headless.shell|edge|firefox|webkit|safari")
_OF_A_RUN = re.compile(r"liveavatar-\w{8}[/\\]python$")
# What installers and `venv` run to learn about an interpreter, or to fill it.
_ERRANDS = re.compile(r"pip|ensurepip|venv|.*[/\\](pip|virtualenv|_in_process|py_info)\b.*")


@dataclass(frozen=True)
class Program:
    """A process, as far as the system shows it."""

    file: PurePath
    words: Sequence[str]
    environment: dict[str, str]
    is_installed: bool
    """On the PATH, or in a Python environment."""
    sitecustomize: str
    """The first folder on its PYTHONPATH that has one."""


def runtime(file: str) -> str:
    """`python` for python3.12.exe, and `php-fpm` for php-fpm8.2."""
    name = PurePath(file).name.lower().removesuffix(".exe")
    return re.sub(r"^(python|php(?:-\w+?)?|ruby|node)(?:js|w)?[\d.]*t?$", r"\1", name)


def cause_for_name(name: str) -> str | None:
    return "container" if name in CONTAINERS else "not_covered" if name in NOT_COVERED else None


def relies_on_the_proxy(name: str) -> bool:
    """Whether its calls to any host should all pass the forwarder."""
    return name not in ("node", "python") and not (cause_for_name(name) or _BROWSER.search(name))


def doubt(program: Program, run_name: str) -> tuple[str, str] | None:
    """Its name and the cause, if it may call the real service. `run_name` is the run's folder's."""
    name, has = runtime(program.file.name), program.environment.get
    if cause := cause_for_name(name):
        return name, cause
    if name == "php-fpm":
        return name, "not_covered"
    if name not in COVERED:
        is_tool = program.is_installed or _TOOLS.search(program.file.as_posix())
        return None if is_tool else (program.file.name, "not_covered")
    if name == "python":
        # One that has renamed itself has overwritten what the system shows of its environment.
        if not program.words or runtime(program.words[0]) != name:
            return None
        flags, target = _read_python_command(program.words)
        if _ERRANDS.fullmatch(target) or ("c" in flags and flags & set("IES")):
            return None
        is_hooked = bool(_OF_A_RUN.search(program.sitecustomize)) and not flags & set("IES")
    elif name == "node":
        is_hooked = run_name in has("NODE_OPTIONS", "")
    else:
        is_hooked = bool(re.match(r"http://run:", has("https_proxy") or has("HTTPS_PROXY", "")))
    return None if is_hooked else (_with_script(name, program.words), "lost_hook")


def _read_python_command(words: Sequence[str]) -> tuple[set[str], str]:
    """The interpreter's own flags, and the script or module that follows them."""
    flags, rest = set[str](), iter(words[1:])
    for word in rest:
        if not (found := re.fullmatch(r"(?s)-(?!-)([^cmWX]*)([cmWX]?)(.*)", word)):
            if word.startswith("--"):
                continue
            return flags, word
        flags |= {*found[1], *found[2]}
        value = found[3] or (next(rest, "") if found[2] else "")
        if found[2] in ("c", "m"):
            return flags, value if found[2] == "m" else ""
    return flags, ""


def _with_script(name: str, words: Sequence[str]) -> str:
    """No other argument is shown, since one may be a secret."""
    scripts = (word for word in words[1:] if re.fullmatch(r"\S+\.(py|[cm]?[jt]s|php)", word))
    return " ".join([name, *(PurePath(each).name[:100] for each in islice(scripts, 1))])
