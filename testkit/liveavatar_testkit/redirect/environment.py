"""The files and variables that make a command's programs come to the forwarder, and trust it."""

import json
import os
import shlex
import shutil
import ssl
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from liveavatar_testkit.redirect.forwarder import Forwarder
from liveavatar_testkit.redirect.rules import Rules

REFUSED_FILE = "refused.txt"
NODE_HOOK = "node.cjs"
MAX_BUNDLE_BYTES = 16 * 2**20
_PHP_TIMEOUT = 5
_HOOKS = Path(__file__).with_name("hooks")
# Each variable that names a bundle, with those that its readers fall back on.
_BUNDLES = {
    "SSL_CERT_FILE": (),
    "CURL_CA_BUNDLE": ("SSL_CERT_FILE",),
    "REQUESTS_CA_BUNDLE": ("CURL_CA_BUNDLE",),
}
_PHP_BUNDLES = ("curl.cainfo", "openssl.cafile")


class Environment:
    """Writes into `folder`. What the user has set stays in force beside ours."""

    def __init__(self, folder: Path, rules: Rules, forwarder: Forwarder, authority: str) -> None:
        self._folder, self._rules, self._forwarder = folder, rules, forwarder
        self._authority = authority
        self._bundles: dict[str | None, str] = {}
        self._bin = folder / "bin"
        self._has_node = sys.platform != "win32" and shutil.which("node") is not None
        hook = (folder / NODE_HOOK).as_posix()
        is_plain = shlex.quote(hook) == hook
        self._node_option = (
            f"--require {hook if is_plain else json.dumps(hook, ensure_ascii=False)}"
        )

    def prepare(self, given: Mapping[str, str]) -> dict[str, str]:
        """The variables to set, for a command that would have had those `given`."""
        self._write("authority.pem", self._authority)
        settings = {
            "hosts": self._rules.hosts,
            "service_hosts": list(self._rules.services),
            "offline": self._rules.offline,
            "local_pattern": self._rules.local_pattern,
            "tls_port": self._forwarder.tls_port,
            "authority": self._authority,
            "refused_file": str(self._folder / REFUSED_FILE),
            "node_option": self._node_option,
            "bin": str(self._bin) if self._has_node else None,
        }
        self._write("settings.json", json.dumps(settings))
        parts = (self._proxies, self._trust, self._node, self._python, self._php)
        return {name: value for part in parts for name, value in part(given).items()}

    def _proxies(self, given: Mapping[str, str]) -> dict[str, str]:
        names = ["https_proxy", "http_proxy"] if self._rules.offline else ["https_proxy"]
        names += [name for name in ("wss_proxy",) if name in map(str.lower, given)]
        values = dict.fromkeys(names, self._forwarder.proxy_url)
        values["no_proxy"] = self._rules.no_proxy(self._forwarder.other_hosts.no_proxy)
        return values | {name.upper(): value for name, value in values.items()}

    def _trust(self, given: Mapping[str, str]) -> dict[str, str]:
        return {
            name: self._bundle(next(filter(None, map(given.get, (name, *others))), None))
            for name, others in _BUNDLES.items()
        }

    def _node(self, given: Mapping[str, str]) -> dict[str, str]:
        for name in (NODE_HOOK, "claims.cjs"):
            shutil.copyfile(_HOOKS / name, self._folder / name)
        extra = _read_bundle(given.get("NODE_EXTRA_CA_CERTS")) + self._authority
        values = {
            "NODE_OPTIONS": f"{self._node_option} {given.get('NODE_OPTIONS', '')}".strip(),
            "NODE_EXTRA_CA_CERTS": self._write("node.pem", extra),
        }
        if self._has_node:
            shebang, script = (_HOOKS / "node.sh").read_text("utf-8").split("\n", 1)
            option, folder = shlex.quote(self._node_option), shlex.quote(str(self._bin))
            shim = self._write("bin/node", f"{shebang}\noption={option} folder={folder}\n{script}")
            Path(shim).chmod(0o700)
            values["PATH"] = _before(self._bin, given.get("PATH"))
        return values

    def _python(self, given: Mapping[str, str]) -> dict[str, str]:
        self._write("python/sitecustomize.py", (_HOOKS / "python.py").read_text("utf-8"))
        return {"PYTHONPATH": _before(self._folder / "python", given.get("PYTHONPATH"))}

    def _php(self, given: Mapping[str, str]) -> dict[str, str]:
        own = _php_settings(given)
        values = {
            name: self._bundle(own.get(name) or own.get("openssl.cafile")) for name in _PHP_BUNDLES
        }
        values["auto_prepend_file"] = shutil.copy(_HOOKS / "prepend.php", str(self._folder))
        values["liveavatar_testkit.prepend"] = own.get("auto_prepend_file") or ""
        lines = (
            f"{name}={json.dumps(value, ensure_ascii=False)}\n" for name, value in values.items()
        )
        self._write("php/testkit.ini", "".join(lines))
        # An empty entry stands for the folder that PHP was built to scan.
        scanned = f"{given.get('PHP_INI_SCAN_DIR', '')}{os.pathsep}{self._folder / 'php'}"
        return {"PHP_INI_SCAN_DIR": scanned}

    def _bundle(self, users: str | None) -> str:
        """A file that holds the user's authorities, or else the system's, and then ours."""
        if users not in self._bundles:
            trusted = _read_bundle(users) or _system_bundle()
            name = f"bundle-{len(self._bundles)}.pem"
            self._bundles[users] = self._write(name, trusted + self._authority)
        return self._bundles[users]

    def _write(self, name: str, text: str) -> str:
        path = self._folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8", errors="surrogateescape", newline="\n")
        return str(path)


def _before(folder: Path, others: str | None) -> str:
    return os.pathsep.join(filter(None, [str(folder), others]))


def _read_bundle(name: str | None) -> str:
    """requests also takes a folder. What cannot be read is left out, as Node leaves it out."""
    if not name:
        return ""
    texts, room = [], MAX_BUNDLE_BYTES
    for path in sorted(Path(name).glob("*.[0-9]")) or [Path(name)]:
        with suppress(OSError), path.open("rb") as file:
            texts.append(file.read(room).decode("utf-8-sig", "ignore") + "\n")
            room = max(0, room - file.tell())
    return "".join(texts)


def _system_bundle() -> str:
    paths = ssl.get_default_verify_paths()
    if bundle := _read_bundle(paths.cafile) or _read_bundle(paths.capath):
        return bundle
    # Windows has a store in place of a file, and Python on macOS may have only certifi's.
    held = ssl.create_default_context().get_ca_certs(binary_form=True)
    with suppress(ImportError):
        import certifi

        if not held:
            return _read_bundle(certifi.where())
    return "".join(map(ssl.DER_cert_to_PEM_cert, held))


def _php_settings(given: Mapping[str, str]) -> dict[str, str]:
    """Those of the user's php.ini that ours would hide."""
    names = [*_PHP_BUNDLES, "auto_prepend_file"]
    code = f"echo PHP_EOL, json_encode(array_map('ini_get', {json.dumps(names)}));"
    if php := shutil.which("php"):
        with suppress(OSError, subprocess.SubprocessError, ValueError, TypeError):
            said = subprocess.check_output(
                [php, "-r", code],
                stdin=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=given,
                timeout=_PHP_TIMEOUT,
            )
            return dict(zip(names, json.loads(said.rpartition(b"\n")[2]), strict=True))
    return {}
