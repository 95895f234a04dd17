"""Reaches the hosts that are left alone, as the program would have: directly, or by its proxy."""

import asyncio
import base64
import ssl
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from ipaddress import ip_address, ip_network
from urllib.parse import SplitResult, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass_environment  # type: ignore[attr-defined]

from liveavatar_testkit.redirect.streams import MAX_HEAD_BYTES, Head, Stream

_PORTS = {"http": 80, "https": 443}


class OtherHosts:
    """The user's proxies are those of the environment, or of macOS's or Windows' settings."""

    def __init__(self, is_local: Callable[[str], bool]) -> None:
        self._is_local = is_local
        self._proxies = getproxies()
        self.no_proxy = self._proxies.get("no", "")
        self.proxy_urls = [url for name, url in self._proxies.items() if name != "no"]

    def proxy(self, scheme: str) -> SplitResult | None:
        """Raises `OSError`, which never quotes the URL, since that may hold a password."""
        if not (url := self._proxies.get(scheme) or self._proxies.get("all")):
            return None
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            if parts.hostname and parts.port != 0:
                return parts
        except ValueError:
            pass
        raise OSError(f"your proxy for {scheme} is not a URL")

    async def tunnel(self, host: str, port: int, scheme: str = "https") -> Stream:
        """Raises `OSError`."""
        if not (proxy := self._proxy_for(scheme, host, port)):
            # Browsers keep such a name on the machine, though the system may not know it.
            return await connect("localhost" if host.endswith(".localhost") else host, port)
        if proxy.scheme not in _PORTS:
            return await _through_socks(proxy, host, port)
        stream, place = await _connect_to(proxy), _authority(host, port)
        try:
            head = Head("CONNECT", place, "HTTP/1.1", (f"Host: {place}",))
            stream.writer.write(_signed(head, proxy).encode())
            if not (status := (await stream.read_head()).target).startswith("2"):
                raise OSError(f"your proxy answered {status[:10]}")
        except BaseException:
            stream.writer.close()
            raise
        return stream

    async def send(self, head: Head, scheme: str, host: str, port: int) -> Stream:
        """Send the head of a request whose target is a path. Raises `OSError`."""
        head, proxy = head.as_last(), self._proxy_for(scheme, host, port)
        if scheme == "http" and proxy and proxy.scheme in _PORTS:
            stream = await _connect_to(proxy)
            target = f"http://{_authority(host, port)}{head.target}"
            head = _signed(replace(head, target=target), proxy)
        else:
            stream = await self.tunnel(host, port, scheme)
            if scheme == "https":
                await stream.writer.start_tls(verifying_context(), server_hostname=host)
        stream.writer.write(head.encode())
        return stream

    def _proxy_for(self, scheme: str, host: str, port: int) -> SplitResult | None:
        exempt = proxy_bypass_environment(_authority(host, port), self._proxies)
        exempt = exempt or any(_holds(each.strip(), host) for each in self.no_proxy.split(","))
        return None if exempt or self._is_local(host) else self.proxy(scheme)


async def connect(host: str, port: int, tls: ssl.SSLContext | None = None) -> Stream:
    return Stream(*await asyncio.open_connection(host, port, ssl=tls, limit=MAX_HEAD_BYTES))


@cache
def verifying_context() -> ssl.SSLContext:
    return ssl.create_default_context()


def basic_credentials(user: str, password: str) -> str:
    return f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"


async def _connect_to(proxy: SplitResult) -> Stream:
    tls = verifying_context() if proxy.scheme == "https" else None
    return await connect(proxy.hostname or "", proxy.port or _PORTS[proxy.scheme], tls)


async def _through_socks(proxy: SplitResult, host: str, port: int) -> Stream:
    from python_socks import ProxyError
    from python_socks.async_.asyncio import Proxy

    kind = "socks4" if proxy.scheme.startswith("socks4") else "socks5"
    url = f"{kind}://{proxy.netloc}" + ("" if proxy.port else ":1080")
    try:
        opened = await Proxy.from_url(url, rdns=proxy.scheme != "socks4").connect(host, port)
    except ProxyError as error:
        raise OSError(f"your proxy answered: {error}") from None
    return Stream(*await asyncio.open_connection(sock=opened, limit=MAX_HEAD_BYTES))


def _signed(head: Head, proxy: SplitResult) -> Head:
    if proxy.username is None:
        return head
    credentials = basic_credentials(unquote(proxy.username), unquote(proxy.password or ""))
    return head.with_header("Proxy-Authorization", credentials)


def _authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _holds(network: str, host: str) -> bool:
    try:
        return ip_address(host) in ip_network(network, strict=False)
    except ValueError:
        return False
