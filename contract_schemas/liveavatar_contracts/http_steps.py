"""What the fields of an `http.*` step mean, in a scenario and in a load plan alike."""

from collections.abc import Mapping
from functools import partial
from typing import Any
from urllib.parse import quote, urlencode

from liveavatar_contracts.patterns.references import Missing, as_text, fill, follow

Fields = Mapping[str, Any]


def request_path(written: str, fields: Fields, variables: Fields) -> str:
    """`written` is filled in here, so that each value stays one segment. Raises `Missing`."""
    path = fill(written, variables, ("path",), partial(quote, safe=""))
    query = urlencode({name: as_text(value) for name, value in fields.get("query", {}).items()})
    return path + ("&" if "?" in path else "?") + query if query else path


def request_headers(fields: Fields) -> dict[str, str]:
    headers = {name: as_text(value) for name, value in fields.get("headers", {}).items()}
    if "api_key" in fields:
        headers["X-Api-Key"] = as_text(fields["api_key"])
    if "bearer" in fields:
        headers["Authorization"] = f"Bearer {as_text(fields['bearer'])}"
    return headers


def captures(fields: Fields, status: int, headers: Fields, body: Any) -> dict[str, Any]:
    """Raises `Missing`."""
    whole, found = {"status": status, "headers": headers, "body": body}, {}
    for name, path in fields.get("capture", {}).items():
        try:
            found[name] = follow(whole, path)
        except LookupError as error:
            raise Missing(f"the reply has no `{path}`", ("capture", name), str(error)) from None
    return found
