"""Whether a browser lets a page use a reply, by the Fetch standard. Header names are lower case.

The page sends no cookies, as the plugin does not, so a wildcard counts.
"""

from collections.abc import Mapping

_SAFE_METHODS = ("GET", "HEAD", "POST")


def cors_problem(
    method: str, sent: Mapping[str, str], status: int, got: Mapping[str, str]
) -> str | None:
    """Why a browser would refuse the reply to a request with the headers `sent`."""
    origin, allowed = sent.get("origin"), got.get("access-control-allow-origin")
    if allowed is None:
        return "it has no Access-Control-Allow-Origin"
    if allowed.strip() not in ("*", origin):
        return f"its Access-Control-Allow-Origin is {allowed!r}, which is neither * nor {origin!r}"
    if method != "OPTIONS" or "access-control-request-method" not in sent:
        return None
    if not 200 <= status < 300:
        return f"a preflight needs a 2xx status, and this has {status}"
    wanted, methods = sent["access-control-request-method"], _items(got, "allow-methods")
    if wanted not in (*_SAFE_METHODS, *methods) and "*" not in methods:
        return f"its Access-Control-Allow-Methods leaves out {wanted}"
    names = [name.lower() for name in _items(got, "allow-headers")]
    for name in (name.lower() for name in _items(sent, "request-headers")):
        if name not in names and "*" not in names:
            return f"its Access-Control-Allow-Headers leaves out {name}"
        if name not in names and name == "authorization":
            return "its Access-Control-Allow-Headers must name authorization, which * leaves out"
    return None


def _items(headers: Mapping[str, str], name: str) -> list[str]:
    items = headers.get(f"access-control-{name}", "").split(",")
    return [item.strip() for item in items if item.strip()]
