"""Hosts and base URLs, as people type them."""

from collections.abc import Iterable
from ipaddress import ip_address
from urllib.parse import urlsplit


def is_loopback(host: str) -> bool:
    """Names are not resolved: only `localhost` is taken on trust."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def may_dial(host: str, dial_hosts: Iterable[str]) -> bool:
    """Whether the emulator may connect to it. `host` is in lower case, with no brackets."""
    return is_loopback(host) or any(host == each.lower().strip("[]") for each in dial_hosts)


def read_base_url(text: str) -> str:
    """An HTTP URL that paths can be appended to.

    Raises `ValueError`, which never quotes the text, since that may hold a password.
    """
    text = text.strip().rstrip("/")
    try:
        parts = urlsplit(text)
        valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        valid = False
    if not valid or not text.isprintable() or " " in text:
        raise ValueError("expected a URL such as http://127.0.0.1:3000")
    if "@" in parts.netloc or "?" in text or "#" in text:
        raise ValueError("a base URL has no user, password, query or fragment")
    return parts.scheme + text[len(parts.scheme) :]


def read_page_url(text: str) -> str:
    """It may have a query and a password. Raises `ValueError`."""
    parts = urlsplit(text := text.strip())
    read_base_url(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}")
    return text
