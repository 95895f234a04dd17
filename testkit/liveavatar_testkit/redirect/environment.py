"""The files and variables that make a command's programs come to the forwarder, and trust it."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from liveavatar_testkit.redirect.bundles import read_bundle, system_bundle
from liveavatar_testkit.redirect.coverage.shims import Restoring, write_shims
from liveavatar_testkit.redirect.forwarder import Forwarder
from liveavatar_testkit.redirect.notes import REFUSED_FILE
from liveavatar_testkit.redirect.rules import Rules

NODE_HOOK = "node.cjs"
_NODE_PARTS = ("claims.cjs", "children.cjs", "clients.cjs")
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
        self._bundles: dict[tuple[str | None, ...], str] = {}
        hook = (folder / NODE_HOOK).as_posix()
        is_plain = shlex.quote(hook) == hook
        self._node_option = (
            f"--require {hook if is_plain else json.dumps(hook, ensure_ascii=False)}"
        )

    def prepare(self, given: Mapping[str, str]) -> dict[str, str]:
        """The variables to set, for a command that would have had those `given`."""
        self._write("authority.pem", self._authority)
        has_own_proxy = bool(self._forwarder.other_hosts.proxy_urls)
        settings = {
            "hosts": self._rules.hosts,
            "replaced_hosts": self._rules.replaced,
            "let_through": self._rules.let_through,
            "offline": self._rules.offline,
            "local_pattern": self._rules.local_pattern,
            "tls_port": self._forwarder.tls_port,
            # A client that has a hook needs no proxy, unless the user has one.
            "spare_proxy_port": None if has_own_proxy else self._forwarder.proxy_port,
            "has_own_bundle": any(map(given.get, ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"))),
            "authority": self._authority,
            "folder": str(self._folder),
            "refused_file": str(self._folder / REFUSED_FILE),
        }
        self._write("settings.json", json.dumps(settings))
        # An isolated command gets our proxy too, or a `.env` file could name another.
        parts = (self._proxies, self._trust, self._node, self._python, self._php, self._wget)
        values = {name: value for part in parts for name, value in part(given).items()}
        lists = {
            "NODE_OPTIONS": (self._node_option, " "),
            "PYTHONPATH": (str(self._folder / "python"), os.pathsep),
        }
        # macOS drops these when a shim's shell starts.
        libraries = {
            name: value for name, value in given.items() if re.fullmatch(r"DYLD_\w+", name)
        }
        restoring = Restoring(values | libraries, lists)
        if folder := write_shims(self._folder, restoring, given, self._rules):
            lists["PATH"] = (str(folder), os.pathsep)
        # It holds the proxy's password.
        Path(self._write("variables.json", json.dumps(restoring._asdict()))).chmod(0o600)
        if sys.platform != "win32" and os.geteuid() == 0:  # Such a command may change its user.
            self._folder.chmod(0o711)
        return values | {
            name: separator.join(filter(None, [entry, given.get(name)]))
            for name, (entry, separator) in lists.items()
        }

    def _proxies(self, given: Mapping[str, str]) -> dict[str, str]:
        names = ["https_proxy", "http_proxy"] if self._rules.offline else ["https_proxy"]
        names += [name for name in ("wss_proxy",) if name in map(str.lower, given)]
        values = dict.fromkeys(names, self._forwarder.proxy_url)
        values["no_proxy"] = self._rules.no_proxy(self._forwarder.other_hosts.no_proxy)
        return values | {name.upper(): value for name, value in values.items()}

    def _trust(self, given: Mapping[str, str]) -> dict[str, str]:
        # curl reads no SSL_CERT_DIR once it is given a bundle.
        folders = given.get("SSL_CERT_DIR", "").split(os.pathsep)
        return {
            name: self._bundle(
                next(filter(None, map(given.get, (name, *others))), None),
                *(folders if name == "CURL_CA_BUNDLE" and name not in given else ()),
            )
            for name, others in _BUNDLES.items()
        } | {"DENO_CERT": self._extra("deno.pem", given.get("DENO_CERT"))}

    def _node(self, given: Mapping[str, str]) -> dict[str, str]:
        """One file, since a process with limited permissions may read no other."""
        settings = (self._folder / "settings.json").read_text("utf-8")
        lines = ['"use strict";', "const parts = {};"]
        for name in (*_NODE_PARTS, NODE_HOOK):
            source = (_HOOKS / name).read_text("utf-8")
            lines += [f"parts['{name}'] = ((module) => {{", source, "return module.exports;})({});"]
        self._write(NODE_HOOK, "\n".join([*lines, f"parts['{NODE_HOOK}']({settings}, parts);"]))
        return {"NODE_EXTRA_CA_CERTS": self._extra("node.pem", given.get("NODE_EXTRA_CA_CERTS"))}

    def _python(self, given: Mapping[str, str]) -> dict[str, str]:
        self._write("python/sitecustomize.py", (_HOOKS / "python.py").read_text("utf-8"))
        return {}

    def _wget(self, given: Mapping[str, str]) -> dict[str, str]:
        """Built on GnuTLS, it reads no variable that names a bundle."""
        own = read_bundle(given.get("SYSTEM_WGETRC", "/etc/wgetrc"))
        ours = f"ca_certificate = {self._bundle(given.get('SSL_CERT_FILE'))}\n"
        return {"SYSTEM_WGETRC": self._write("wgetrc", ours + own)}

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

    def _bundle(self, users: str | None, *more: str) -> str:
        """A file that holds the user's authorities, or else the system's, and then ours."""
        if (key := (users, *filter(None, more))) not in self._bundles:
            trusted = (read_bundle(users) or system_bundle()) + "".join(map(read_bundle, more))
            name = f"bundle-{len(self._bundles)}.pem"
            self._bundles[key] = self._write(name, trusted + self._authority)
        return self._bundles[key]

    def _extra(self, name: str, users: str | None) -> str:
        """For a runtime that adds these to its own."""
        return self._write(name, read_bundle(users) + self._authority)

    def _write(self, name: str, text: str) -> str:
        path = self._folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8", errors="surrogateescape", newline="\n")
        return str(path)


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
