"""The `sitecustomize` of a redirected command: sends its sockets to the forwarder.

It runs in the user's Python, from 3.8 on, and needs only the standard library. A module is patched
when it is imported, so that nothing loads earlier than it would have.
"""

from __future__ import annotations

import importlib
import json
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from types import ModuleType
from typing import Any

# Some clients take only the address from a look-up, so this one stands for the forwarder. It is
# on loopback: a client that gets past the patch on `connect` fails, and reaches no real host.
_MARK = "127.76.65.84"
_HTTPS = 443
_ARGUMENTS_BEFORE_ENV = 11
_OF_A_RUN = re.compile(r"liveavatar-\w{8}[/\\]\w+$")
_HERE = Path(__file__).parent

_settings: dict[str, Any] = {}
_refused: set[str] = set()
# The addresses of the hosts that are let through.
_let_through: set[str] = set()


def _plain(host: object) -> str:
    text = host.decode("latin-1") if isinstance(host, bytes) else str(host or "localhost")
    return text.lower().rstrip(".")


def _refuse(host: str, why: str) -> OSError:
    if host not in _refused:
        _refused.add(host)
        with suppress(OSError), Path(_settings["refused_file"]).open("a") as file:
            file.write(f"{host!a}"[1:-1] + "\n")
    return ConnectionRefusedError(f"liveavatar-testkit: {host} {why}")


def _check_offline(host: str) -> None:
    is_exempt = host in _settings["let_through"] or re.match(_settings["local_pattern"], host)
    if _settings["offline"] and not is_exempt and host not in _let_through:
        raise _refuse(host, "is offline")


def _name_to_look_up(host: Any, port: Any) -> Any:
    name = _plain(host)
    if name in _settings["hosts"]:
        # With no port, it is not known yet what the address will be used for.
        if port in (_HTTPS, str(_HTTPS), "https", None, 0):
            return _MARK
        if name in _settings["replaced_hosts"]:
            raise _refuse(name, "is redirected only as https")
    if not re.match(r"[\d.]+$|.*:", name):  # An address is judged when something connects to it.
        _check_offline(name)
    return host


def _address_to_call(address: Any) -> Any:
    if not (isinstance(address, tuple) and len(address) >= 2 and address[0]):
        return address
    if _name_to_look_up(*address[:2]) == _MARK and address[1] == _HTTPS:
        return "127.0.0.1", _settings["tls_port"]
    host = _plain(address[0])
    if _settings["offline"] and not (
        host in _let_through or re.match(_settings["local_pattern"], host)
    ):
        _look_up_those_let_through()
    _check_offline(host)
    return address


def _look_up_those_let_through() -> None:
    """Clients look a name up in many ways, and we see only the address that they call."""
    import socket

    for host in _settings["let_through"]:
        with suppress(OSError):
            socket.getaddrinfo(host, 1)


def _patch(owner: Any, name: str, patched: Callable[..., Any]) -> None:
    """`patched` gets the original function before its arguments."""
    original = getattr(owner, name)

    @wraps(original)
    def replacement(*args: Any, **kwargs: Any) -> Any:
        return patched(original, *args, **kwargs)

    setattr(owner, name, replacement)


def _getaddrinfo(original: Any, host: Any, port: Any, *args: Any, **kwargs: Any) -> Any:
    found = original(_name_to_look_up(host, port), port, *args, **kwargs)
    if _plain(host) in _settings["let_through"]:
        _let_through.update(each[4][0] for each in found)
    return found


def _loop_getaddrinfo(original: Any, loop: Any, host: Any, port: Any, **kwargs: Any) -> Any:
    return original(loop, _name_to_look_up(host, port), port, **kwargs)


def _sock_connect(original: Any, loop: Any, sock: Any, address: Any) -> Any:
    return original(loop, sock, _address_to_call(address))


def _patch_resolver(module: ModuleType) -> None:
    _patch(module, "getaddrinfo", _getaddrinfo)
    _patch(module, "gethostbyname", lambda original, host: original(_name_to_look_up(host, None)))


def _patch_socket(socket: ModuleType) -> None:
    def connect(original: Any, sock: Any, address: Any) -> Any:
        is_tcp = sock.type == socket.SOCK_STREAM
        return original(sock, _address_to_call(address) if is_tcp else address)

    _patch_resolver(socket)
    _patch(socket.socket, "connect", connect)
    _patch(socket.socket, "connect_ex", connect)


def _patch_ssl(ssl: ModuleType) -> None:
    """A client that names a bundle of its own, such as certifi's, reads no variable."""

    def wrap(original: Any, context: Any, *args: Any, **kwargs: Any) -> Any:
        names = (each for each in (*args, *kwargs.values()) if isinstance(each, (str, bytes)))
        if any(_plain(name) in _settings["hosts"] for name in names):
            with suppress(ssl.SSLError):  # An old OpenSSL refuses one that it has already.
                context.load_verify_locations(cadata=_settings["authority"])
        return original(context, *args, **kwargs)

    _patch(ssl.SSLContext, "wrap_socket", wrap)
    _patch(ssl.SSLContext, "wrap_bio", wrap)


def _patch_uvloop(uvloop: ModuleType) -> None:
    """It looks up and connects in C, without the module `socket`."""

    def create_connection(
        original: Any,
        loop: Any,
        protocol_factory: Any,
        host: Any = None,
        port: Any = None,
        **rest: Any,
    ) -> Any:
        if host and rest.get("ssl") and rest.get("server_hostname") is None:
            rest["server_hostname"] = host
        return original(loop, protocol_factory, *_address_to_call((host, port)), **rest)

    _patch(uvloop.Loop, "getaddrinfo", _loop_getaddrinfo)
    _patch(uvloop.Loop, "sock_connect", _sock_connect)
    _patch(uvloop.Loop, "create_connection", create_connection)


def _patch_aiohttp(resolvers: ModuleType) -> None:
    """Where aiodns is installed, it asks a name server itself."""

    def resolve(original: Any, resolver: Any, host: str, port: int = 0, *a: Any, **k: Any) -> Any:
        if _name_to_look_up(host, port) == _MARK:
            return resolvers.ThreadedResolver().resolve(host, port, *a, **k)
        return original(resolver, host, port, *a, **k)

    _patch(resolvers.AsyncResolver, "resolve", resolve)


def _patch_proactor(events: ModuleType) -> None:
    """Windows' event loop does not call `socket.connect`."""
    _patch(events.BaseProactorEventLoop, "sock_connect", _sock_connect)


def _patch_requests(sessions: ModuleType) -> None:
    """It lets a variable that names a bundle win over a session's own `verify`."""

    def merge(
        original: Any, session: Any, url: Any, proxies: Any, stream: Any, verify: Any, cert: Any
    ) -> Any:
        if verify is None and session.verify is not True and not _settings["has_own_bundle"]:
            verify = session.verify
        return original(session, url, proxies, stream, verify, cert)

    _patch(sessions.Session, "merge_environment_settings", merge)


def _patch_urllib(request: ModuleType) -> None:
    """Clients ask it for the proxy. Without ours, a call fails as it does outside the run."""

    def getproxies(original: Any) -> Any:
        ours = f"@127.0.0.1:{_settings['spare_proxy_port']}"
        # These two have sockets and resolvers of their own.
        is_hooked = not {"gevent", "eventlet"} & sys.modules.keys()
        return {
            name: url for name, url in original().items() if not (is_hooked and url.endswith(ours))
        }

    _patch(request, "getproxies", getproxies)


def _patch_pycurl(pycurl: Any) -> None:
    """Its libcurl obeys HTTPS_PROXY, but reads no variable that names a bundle."""

    class Curl(pycurl.Curl):  # type: ignore[misc]
        def setopt(self, option: int, *values: Any, **named: Any) -> Any:
            if option == pycurl.URL and values:
                found = re.match(r"https://([^/:?]+)", _plain(values[0]))
                if found and found[1] in _settings["hosts"] and os.environ.get("CURL_CA_BUNDLE"):
                    super().setopt(pycurl.CAINFO, os.environ["CURL_CA_BUNDLE"])
            return super().setopt(option, *values, **named)

    pycurl.Curl = Curl


def _restored(given: Any) -> Any:
    """A child's environment, with what it lacks of ours. None stands for our own."""
    try:
        restoring = json.loads((_HERE.parent / "variables.json").read_text("utf-8"))
    except OSError:  # It runs as another user, or the run is over.
        return given
    items = (os.environ if given is None else given).items()
    env = {os.fsdecode(name): os.fsdecode(value) for name, value in items}
    before, names = dict(env), {name.upper() for name, value in env.items() if value}
    env.update(
        {name: each for name, each in restoring["values"].items() if name.upper() not in names}
    )
    for name, (entry, separator) in restoring["lists"].items():
        own = env.get(name, "")
        # A venv puts its own `python` first, and a profiler its `sitecustomize`.
        is_hidden = separator == os.pathsep and not _OF_A_RUN.search(own.split(separator)[0])
        # With no PATH, the system has one.
        if (is_hidden or entry not in own) and (own or name != "PATH"):
            env[name] = separator.join(filter(None, [entry, own]))
    return given if env == before else env


def _patch_subprocess(subprocess: ModuleType) -> None:
    def start(original: Any, *args: Any, **kwargs: Any) -> Any:
        if len(args) <= _ARGUMENTS_BEFORE_ENV:
            kwargs["env"] = _restored(kwargs.get("env"))
        return original(*args, **kwargs)

    _patch(subprocess.Popen, "__init__", start)


def _patch_os(os: ModuleType) -> None:
    def start(original: Any, path: Any, argv: Any, env: Any, **kwargs: Any) -> Any:
        return original(path, argv, _restored(env), **kwargs)

    def execv(original: Any, path: Any, argv: Any) -> Any:
        env = _restored(None)
        return original(path, argv) if env is None else os.execve(path, argv, env)

    takes_a_file = os.execve in os.supports_fd
    for name in filter(partial(hasattr, os), ("execve", "posix_spawn", "posix_spawnp")):
        _patch(os, name, start)
    _patch(os, "execv", execv)
    if takes_a_file:
        os.supports_fd.add(os.execve)


_PATCHES = {
    "aiohttp.resolver": _patch_aiohttp,
    "asyncio.proactor_events": _patch_proactor,
    "eventlet.support.greendns": _patch_resolver,
    "gevent.socket": _patch_socket,
    "gevent.ssl": _patch_ssl,
    "os": _patch_os,
    "pip._vendor.requests.sessions": _patch_requests,
    "pycurl": _patch_pycurl,
    "requests.sessions": _patch_requests,
    "socket": _patch_socket,
    "ssl": _patch_ssl,
    "subprocess": _patch_subprocess,
    "urllib.request": _patch_urllib,
    "uvloop": _patch_uvloop,
}


class _PatchingLoader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _PATCHES[module.__name__](module)


class _PatchingFinder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name not in _PATCHES:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec: Any = hasattr(finder, "find_spec") and finder.find_spec(name, path, target)
            if spec:
                spec.loader = spec.loader and _PatchingLoader(spec.loader)
                return spec
        return None


def _install() -> None:
    # Of runs that were started inside each other, the innermost comes first.
    if vars(sys).setdefault("_liveavatar_testkit_hook", __file__) != __file__:
        return
    _settings.update(json.loads((_HERE.parent / "settings.json").read_text("utf-8")))
    sys.meta_path.insert(0, _PatchingFinder())
    for name in _PATCHES.keys() & sys.modules.keys():
        _PATCHES[name](sys.modules[name])


def _run_the_users_own() -> None:
    sys.path[:] = [entry for entry in sys.path if Path(entry) != _HERE]
    ours = sys.modules.pop("sitecustomize")
    try:
        importlib.import_module("sitecustomize")
    except ImportError as error:
        if error.name != "sitecustomize":
            raise
    finally:
        sys.modules.setdefault("sitecustomize", ours)


if __name__ == "sitecustomize":
    _install()
    _run_the_users_own()
